"""Lists every study by name, with the views of its tables that are printed.

Each study is a module in this package with a function `study(data, product)`, imported on first use.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...models.errors import UsageError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class View:
    """The part of a study's table that is printed.

    `columns` is separated by spaces. `only` maps a column to the value that a printed row must have; the other rows
    stay in the file.
    """

    table: str
    title: str
    columns: str
    only: Mapping[str, str] = field(default_factory=dict)

    def of(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """Select the view's rows and columns, with the product and any mark of simulated data, and no empty column."""
        for name, value in self.only.items():
            table = table[table[name] == value] if name in table else table
        return table.filter(["product", *self.columns.split(), "data"]).dropna(axis="columns", how="all")


_WHOLE = {"horizon": "all"}

# The first view's table is the study's headline: `--format csv` prints it, and MLflow gets its figures.
STUDIES: dict[str, tuple[View, ...]] = {
    "coverage": (
        View(
            "summary",
            "Coverage on the forecasts that all models have; ratios are to the benchmark's score",
            "model level forecasts below inside above interval_ratio interval_ratio_low interval_ratio_high "
            "pinball_ratio",
            _WHOLE,
        ),
        View(
            "all_forecasts",
            "Each model on all of its own forecasts",
            "model level first last forecasts below inside above inside_low inside_high",
            _WHOLE,
        ),
        View(
            "averages",
            "Bands for the average price, made once a week",
            "model periods level first last forecasts below inside above inside_low inside_high",
        ),
    ),
    "forecast": (
        View(
            "summary",
            "Realised vol to expiry, regressed on each forecast",
            "forecast forecasts intercept slope slope_se past_slope past_slope_se adjusted_r2 bias rmse",
            _WHOLE,
        ),
        View(
            "prices", "Forecasts of the price at expiry", "forecast forecasts rmse ratio ratio_low ratio_high", _WHOLE
        ),
        View(
            "extremes",
            "Their largest errors, in price units",
            "forecast underestimate underestimate_date overestimate overestimate_date deviation",
            _WHOLE,
        ),
        View("exercise", "European less American vol", "options quotes european american gap gap_se"),
    ),
    "pricing": (
        View(
            "summary",
            "Market less model, in price units",
            "sample model quotes mean mean_se mean_absolute rmse",
            {"options": "all"},
        ),
        View("scenarios", "Byers's scenarios", "model traded_only out_of_the_money_only drop_prompt days adjusted_r2"),
        View(
            "mixture",
            "The mixture beside one lognormal",
            "model fits rmse mean_absolute_gap tail_probability price_beyond f_test_rejects",
        ),
    ),
    "richness": (
        View(
            "summary",
            "Persistence of residuals, and the next day's profit on each option traded, before costs",
            "model hedge pairs correlation slope slope_se trades profit profit_se winning_share",
        ),
        View("between_models", "One model's residuals on another's", "model on quotes correlation slope slope_se"),
    ),
    "hedging": (
        View(
            "summary",
            "Dollars gained by expiry on the exposure and its hedge",
            "hedger hedge hedges expiries mean deviation worst deviation_ratio",
        ),
        View(
            "tests",
            "Against no hedge; a negative statistic favours the hedge",
            "hedger hedge squared_ranks squared_ranks_p diebold_mariano diebold_mariano_p",
            {"against": "unhedged"},
        ),
        View(
            "strips",
            "The same with a hedge for every month up to the horizon",
            "hedger hedge hedges months mean deviation worst deviation_ratio",
        ),
    ),
    "factors": (
        View(
            "summary",
            "Loadings; trust the p-value from shifts over the plain one",
            "model parameter factor loading se p shift_p elasticity",
        ),
        View(
            "equations",
            "Equations",
            "model parameter dates r2 ma_terms durbin_watson seasons_wald_p breusch_pagan_p",
            {"days": "all"},
        ),
        View("correlations", "Correlations between the daily parameters", "model parameter against dates correlation"),
    ),
    "event": (
        View(
            "summary",
            "The nearest month around each event; the tails are at fixed prices",
            "event model contract_month trade_date futures vol lower upper low_price chance_below high_price "
            "chance_above flags",
        ),
    ),
}


def known(names: Sequence[str]) -> list[str]:
    """Check study names, expand `all` and drop repeats, raising UsageError for an unknown name."""
    if unknown := [name for name in names if name not in (*STUDIES, "all")]:
        raise UsageError(f"there is no study {unknown[0]!r}: choose `all` or from {', '.join(STUDIES)}")
    return list(STUDIES) if "all" in names else list(dict.fromkeys(names))
