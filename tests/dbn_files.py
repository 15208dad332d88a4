"""Small DBN files, encoded by Databento's own library."""

import io
from itertools import groupby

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


def encoded(schema, records, start="2020-01-01"):
    metadata = dbn.Metadata("GLBX.MDP3", stamp(start), dbn.SType.PARENT, dbn.SType.INSTRUMENT_ID, schema)
    return b"".join(map(bytes, [metadata, *records]))


def definitions(instruments=INSTRUMENTS, start="2020-01-01"):
    def record(number, symbol, asset, kind, strike, expiry, _):
        return dbn.InstrumentDefMsg(
            *(1, number, stamp("2020-01-01"), stamp("2020-01-01"), 10**7, 10**9, symbol, asset, "OOF"),
            *(dbn.InstrumentClass(kind), dbn.SecurityUpdateAction.ADD),
            expiration=stamp(f"{expiry} 18:30"),
            strike_price=round(strike * 1e9) if strike else dbn.UNDEF_PRICE,
        )

    return encoded(dbn.Schema.DEFINITION, [record(*instrument) for instrument in instruments], start)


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


ROUNDED = FINAL | 4
STAT_TYPES = {"settle": 3, "volume": 6, "open_interest": 9}
# Calls less puts are the futures less the strike. Databento gives the LNE strikes at a tenth.
GAS = [
    (10, "NGJ0", "NG", "F", None, "2020-03-27", 1.8),
    (11, "LNEJ0 C1750", "LNE", "C", 0.175, "2020-03-26", 0.12),
    (12, "LNEJ0 P1750", "LNE", "P", 0.175, "2020-03-26", 0.07),
    (13, "LNEJ0 C1850", "LNE", "C", 0.185, "2020-03-26", 0.075),
    (14, "LNEJ0 P1850", "LNE", "P", 0.185, "2020-03-26", 0.125),
    (15, "ONJ0 C1850", "ON", "C", 1.85, "2020-03-26", 0.076),
]


def stat(number, day, sent, value, flags=FINAL, kind="settle", action=dbn.StatUpdateAction.NEW):
    """One statistic of a trade date, sent at a time in Chicago."""
    sent = pd.Timestamp(sent, tz="America/Chicago").value
    values = (round(value * 1e9), dbn.UNDEF_STAT_QUANTITY) if kind == "settle" else (dbn.UNDEF_PRICE, value)
    stat_type = dbn.StatType.from_int(STAT_TYPES[kind])
    dated = stamp(day) if day else dbn.UNDEF_TIMESTAMP
    return dbn.StatMsg(1, number, sent, sent, dated, *values, stat_type, stat_flags=flags, update_action=action)


def as_reported(days, instruments=INSTRUMENTS):
    """Statistics as users describe them. Each option also gets a rounded final, a stray one and a zero."""
    records = []
    for day in map(pd.Timestamp, days):
        evening = day + pd.Timedelta(days=2 * (day.weekday() == 4), hours=18, minutes=15)
        for number, _, _, kind, *_, settle in instruments:
            records += [stat(number, day, day + pd.Timedelta("13:31:00"), settle, PRELIMINARY)]
            finals = [(settle, FINAL), (round(settle, 1), ROUNDED), (settle + 0.5, FINAL), (0, FINAL)]
            for turn, final in enumerate(finals if kind in "CP" else finals[:1]):
                records.append(stat(number, day, evening + pd.Timedelta(seconds=turn), *final))
            records.append(stat(number, day, day + pd.Timedelta(hours=21), day.day * number, 0, "volume"))
            records.append(stat(number, day, evening + pd.Timedelta(hours=14), 100 + day.day, 0, "open_interest"))
    return sorted(records, key=lambda record: record.ts_recv)


def statistics_of(records):
    return encoded(dbn.Schema.STATISTICS, records)


def by_utc_day(records):
    """The files of a batch download."""
    return [statistics_of(list(day)) for _, day in groupby(records, lambda record: record.ts_recv // (86_400 * 10**9))]


def exported(content, encoding, pretty_prices, pretty_times):
    """A DBN file as the portal's CSV or JSON lines."""
    out = io.BytesIO()
    options = {"pretty_px": pretty_prices, "pretty_ts": pretty_times, "map_symbols": False}
    transcoder = dbn.Transcoder(out, dbn.Encoding(encoding), dbn.Compression.NONE, **options)
    transcoder.write(content)
    transcoder.flush()
    return out.getvalue()
