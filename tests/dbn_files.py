"""Small DBN files, encoded by Databento's own library."""

import databento_dbn as dbn
import pandas as pd

FINAL, PRELIMINARY, INTRADAY = 3, 2, 9
# Number, symbol, asset, class, strike, last trading day, settle.
INSTRUMENTS = [
    (1, "CLJ0", "CL", "F", None, "2020-03-20", 49.78),
    (2, "LOJ0 C5000", "LO", "C", 50.0, "2020-03-17", 2.28),
    (3, "LOJ0 P4950", "LO", "P", 49.5, "2020-03-17", 2.26),
    (4, "CLJ0-CLK0", "CL", "S", None, "2020-03-20", -0.24),
    (5, "LO2G0 C5000", "LO2", "C", 50.0, "2020-03-13", 0.8),
]


def stamp(moment):
    return pd.Timestamp(moment, tz="UTC").value


def encoded(schema, records):
    metadata = dbn.Metadata("GLBX.MDP3", stamp("2020-01-01"), dbn.SType.PARENT, dbn.SType.INSTRUMENT_ID, schema)
    return b"".join(map(bytes, [metadata, *records]))


def definitions(instruments=INSTRUMENTS):
    def record(number, symbol, asset, kind, strike, expiry, _):
        return dbn.InstrumentDefMsg(
            *(1, number, stamp("2020-01-01"), stamp("2020-01-01"), 10**7, 10**9, symbol, asset, "OOF"),
            *(dbn.InstrumentClass(kind), dbn.SecurityUpdateAction.ADD),
            expiration=stamp(f"{expiry} 18:30"),
            strike_price=round(strike * 1e9) if strike else dbn.UNDEF_PRICE,
        )

    return encoded(dbn.Schema.DEFINITION, [record(*instrument) for instrument in instruments])


def statistics(days, flags=FINAL):
    """Each final settlement comes between a preliminary one and an intraday one, which are both wrong."""
    records = []
    for day in days:
        for number, *_, settle in INSTRUMENTS:
            prices = [(settle + 1, PRELIMINARY), (settle, flags), (settle + 2, INTRADAY)]
            values = [(round(p * 1e9), dbn.UNDEF_STAT_QUANTITY, dbn.StatType.SETTLEMENT_PRICE, f) for p, f in prices]
            values += [(dbn.UNDEF_PRICE, 10 * number, dbn.StatType.CLEARED_VOLUME, 0)]
            values += [(dbn.UNDEF_PRICE, 100 * number, dbn.StatType.OPEN_INTEREST, 0)]
            for turn, (price, quantity, kind, marks) in enumerate(values):
                sent = stamp(f"{day} 19:30") + turn * 3 * 3600 * 10**9
                records.append(dbn.StatMsg(1, number, sent, sent, stamp(day), price, quantity, kind, stat_flags=marks))
    return encoded(dbn.Schema.STATISTICS, records)
