"""The `changes` command, which says what moved since an earlier trade date."""

import textwrap
from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from typing import Annotated

import typer

from ..core.messages import say, warn
from ..models.errors import StrikebandError
from ..tasks.query.queries import Row
from ..tasks.readers.arguments import month_on
from ..tasks.storage.database import Rows
from . import options
from .answers import Question
from .options import FormatOption
from .output import SCREEN_WIDTH, Format, show, show_answer

SINCE_HELP = "A date, `1w` or `1m`. By default `1d`, the trade date before. Repeatable."
# Files are fitted on the spot, so their moves are ranked in a year of them, unless `--since` needs more.
FILES_HISTORY, SINCE_REACH = timedelta(366), timedelta(180)


def changes(
    question: Question,
    since: Annotated[list[str] | None, typer.Option(metavar="WHEN", help=SINCE_HELP, show_default=False)] = None,
    level: Annotated[float | None, options.level_option("The bounds' level. By default the widest stored.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print how futures, vol, skew and bounds moved since an earlier date, and each move's rank in the history.

    `--product` and `--month` choose the contract. Given files, it answers from them and stores nothing.
    """
    from ..tasks.query.changes import Changes, headline_months, parse_since

    spans = [parse_since(text) for text in since or ["1d"]]
    dataset, keys = question.chosen()
    is_whole = not question.paths or any(isinstance(span, date) and span < keys[0][0] - SINCE_REACH for span in spans)
    held = date.min if is_whole else keys[0][0] - FILES_HISTORY, keys[-1][0]
    lacks: list[str] = []
    rows, is_cut = [], False
    for (code, model), own in groupby(sorted(keys, key=itemgetter(1, 2)), itemgetter(1, 2)):
        found = Changes(dataset, code, model, held, level)
        for day, _, _ in own:
            for start in dict.fromkeys(found.starts(day, spans, lacks)):
                months = every = found.months(day)
                if question.hints.month:
                    months = [month for month in every if month == month_on(question.hints.month, day)]
                    if not months:
                        lacks.append(f"{code} has no band for that month on {day}: it has {every[0]} to {every[-1]}")
                elif form is Format.TABLE:
                    months = headline_months(every)
                    is_cut |= months != every
                rows += [row for month in months for row in found.moves(start, day, month)]
    if not rows:
        raise StrikebandError(lacks[-1])
    for lack in dict.fromkeys(lacks) if question.day != "all" else ():
        warn(lack)
    rows.sort(key=itemgetter("trade_date"))
    if form is Format.TABLE:
        _show_table(rows, is_cut)
    else:
        show(rows, form)


def _show_table(rows: Sequence[Row], is_cut: bool) -> None:
    """Print the moves to fit the screen, and say underneath how to read them."""
    places = {row["product"]: 2 for row in rows if row["measure"] == "futures" and abs(row["now"]) >= 10}
    starts, skews = {row["since"] for row in rows}, [row for row in rows if row["measure"].endswith("skew")]

    def brief(row: Row) -> Row:
        digits = 1 if row["measure"] in ("vol", "skew") else places.get(row["product"], 3)
        numbers = (name for name in ("before", "now", "change") if row[name] is not None)
        rank = row["rank"] and f"{row['rank']} of {row['moves']}"
        return row | {name: Decimal(f"{row[name]:z.{digits}f}") for name in numbers} | {"rank": rank}

    level = 100 * max(row["level"] or 0 for row in rows)
    print(f"Moves{f' since {min(starts)}' * (len(starts) == 1)}, with the bounds of the {level:g}% band")
    hidden = {"level", "moves", "blocked", *(["since"] if len(starts) == 1 else [])}
    show_answer(Rows.from_dicts([brief(row) for row in rows]).without(hidden), Format.TABLE)
    ends = {"before": "since", "now": "trade_date"}
    blocked = sorted({str(row[ends[end]]) for row in rows if row["blocked"] for end in row["blocked"].split(",")})
    notes = {
        f"A move that is not usable rests on a blocked number of {' or '.join(blocked)}.": 0 < len(blocked) <= 3,
        "Rank 1 is the largest move, up or down, over as many business days.": True,
        "Skew is the 25-delta call's vol less the put's.": skews,
        "Normal vols are in price units, and stand in near zero.": any(row["measure"] == "normal_vol" for row in rows),
        "A skew rests on strikes beyond those quoted.": any("beyond_strikes" in row["flags"] for row in skews),
        "Futures are the day's own prices, not averages.": any(row["model"] == "eia" for row in rows),
        "The proxy's futures are estimates, which move only when a newer spot price is out.": any(
            "estimated_futures" in row["flags"] for row in rows
        ),
        "A blank means that the month had no such number on that date.": any(row["change"] is None for row in rows),
        "`--month` or `--format csv` gives the other months.": is_cut,
    }
    say(textwrap.fill(" ".join(text for text, applies in notes.items() if applies), SCREEN_WIDTH))
