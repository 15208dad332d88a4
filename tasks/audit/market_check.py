"""Show how a published band stands against the market's own range, and which put spreads set that range."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...models.bands.flags import FLAGS, split_flags
from ...models.bands.levels import MarketRange, month_market
from ...models.market.chain import Chain
from ...models.market.quantile_range import sound_quotes, sound_values, spread_range
from ..query.queries import Row

BOUNDS = ("lower", "upper")


def flag_rows(band: Row, blocks: Sequence[str]) -> list[Row]:
    """Describe each of a band's flags, starting with the `blocks` that made it unusable."""
    return [
        {"flag": name, "grade": "blocks" if name in blocks else "note"}
        | {part: getattr(FLAGS.get(name), part, "") or None for part in ("meaning", "cure")}
        for name in [*blocks, *sorted(split_flags(band["flags"]).difference(blocks))]
    ]


def market_range(band: Row, chain: Chain) -> MarketRange:
    """Return the range that was published with a band, or work it out if release 0.1.0 published none."""
    if "lower_min" in band:
        return MarketRange(*(math.nan if band[name] is None else band[name] for name in MarketRange._fields))
    return month_market(chain, [band["level"]]).ranges.get(band["level"], MarketRange())


def range_rows(band: Row, allowed: MarketRange) -> Iterator[Row]:
    """Yield each bound with its range. `inside` is None if no spread limits it, and the gap is in price units."""
    for bound, ends in zip(BOUNDS, (allowed[:2], allowed[2:]), strict=True):
        least, most = (None if math.isnan(end) else end for end in ends)
        gap = None if least is None and most is None else MarketRange(*ends).gap(band[bound], math.nan)
        limits = {"bound": bound, "value": band[bound], "market_min": least, "market_max": most}
        yield limits | {"inside": None if gap is None else gap == 0, "gap": gap}


def spread_rows(band: Row, allowed: MarketRange, chain: Chain) -> Iterator[Row]:
    """Yield, for each end of the range, the narrowest put spread that proves it.

    Its puts are undiscounted and European, and their difference over the width is the chance of ending below.
    """
    strikes = sound_quotes(chain).strike
    puts = sound_values(chain) + np.maximum(strikes - chain.terms.futures, 0)
    for name, end in allowed._asdict().items():
        tail, is_max = (1 + (band["level"] if name.startswith("upper") else -band["level"])) / 2, name.endswith("max")
        for at in np.flatnonzero(strikes == end)[:1].tolist():
            pairs = ([other, at] for other in range(at - 1, -1, -1))
            for pair in pairs if is_max else ([at, other] for other in range(at + 1, len(strikes))):
                if spread_range(strikes[pair], puts[pair], chain.tick, tail)[is_max] == end:
                    (low, high), (cheap, dear) = strikes[pair].tolist(), puts[pair].tolist()
                    chances = {"chance_below": (dear - cheap) / (high - low), "give_or_take": chain.tick / (high - low)}
                    legs = {"low_strike": low, "high_strike": high, "low_put": cheap, "high_put": dear}
                    yield {"sets": name, "at": end, **legs, **chances, "bound_chance": round(tail, 12)}
                    break
