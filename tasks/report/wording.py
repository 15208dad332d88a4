"""Describe flags, studies and parameter units in plain words, for the page.

A name that is missing here is shown as it is.
"""

from ...models.bands import flags

AVERAGE_RECORD = (
    "On WTI from 2007, the spline’s 95% bands held 95% of next month’s averages, 89% of monthly averages up to a "
    "year ahead and 88% of twelve-month averages. Gas is tested only on its nearest two or three months."
)

THIN = "thin"
FLAGS = {THIN: "few option prices stand behind it"} | {name: flag.meaning for name, flag in flags.FLAGS.items()}
CURES = {name: flag.cure for name, flag in flags.FLAGS.items() if flag.cure}
_ALWAYS_BLOCK = sorted(name for name, flag in flags.FLAGS.items() if flag.grade is flags.Grade.BLOCKS)
# These mark a month on the fan. Other notes are left to its table.
GRAVE_FLAGS = (THIN, "extreme_vol", "not_lognormal", *_ALWAYS_BLOCK)

# The name of each of `spline`'s measures, with its title, unit, the factor into that unit, and what it says.
DESK_MEASURES = (
    (
        "variance_index",
        "Variance index",
        "% a year",
        100,
        "The vol that options at all strikes imply together, with no model.",
    ),
    (
        "risk_reversal_25",
        "25-delta risk reversal",
        "vol points",
        100,
        "The call’s vol less the put’s. Below zero, a fall costs more to insure than a rise.",
    ),
    (
        "butterfly_25",
        "25-delta butterfly",
        "vol points",
        100,
        "The mean of the call’s vol and the put’s, less the vol at the money. It rises as the tails fatten.",
    ),
    (
        "quantile_skew",
        "Quantile skew",
        "−1 to 1",
        1,
        "How much further the 90% quantile lies from the median than the 10% one, as a share of their distance.",
    ),
)

STUDIES = {
    "coverage": "How often did each model’s bands hold?",
    "forecast": "Does implied vol foretell the swings to come better than past prices do?",
    "pricing": "How closely does each model price options, on the day and the day after?",
    "richness": "Do options that a model calls dear or cheap stay so, and does trading them pay?",
    "hedging": "How well do hedges sized by each model protect a producer, a refiner and a utility?",
    "factors": "Do price trends, traders’ positions and inventories explain the shape of the smile?",
    "event": "How did the odds change across a given date?",
}

# The first pattern to match the whole of "model name" gives a parameter's unit. PRICE stands for the product's.
PARAMETER_UNITS = (
    (r"normal vol", "PRICE a year"),
    (r"spline origin", "PRICE"),
    (r"spline deviation", "log of the price above the origin"),
    (r"spline (atm_vol|variance_index|risk_reversal_25|butterfly_25)(_30d)?", "yearly vol, as a decimal"),
    (r"spline quantile_skew(_30d)?", "from −1 to 1"),
    (r"dvf.* tree_gap", "share of the at-the-money price"),
    (r"dvf.* tree_slope_share", "share, from 0 to 1"),
    (r"proxy (spot|curve_spot|front_settle)", "PRICE"),
    (r"proxy price_age", "business days"),
    (r"proxy ovx", "index points"),
    (r"proxy mean_log_ovx", "log vol"),
    (r"mixture fenced", "1 if fenced"),
    (r"calibrated \w+_stretch", "multiple of the tail’s width"),
    (r".* (futures|mean|mean_\d|\w+_strike|error_.*|weighted_error)", "PRICE"),
    (r"(quadratic|cubic) alpha|clewlow-strickland sigma0|.*[ _]vol", "yearly vol, as a decimal"),
    (r"(quadratic|cubic) beta", "vol per PRICE"),
    (r"(quadratic|cubic) gamma", "vol per (PRICE)²"),
    (r"cubic delta", "vol per (PRICE)³"),
    (r"dvf.* beta1", "log vol per PRICE"),
    (r"dvf.* beta2", "log vol per (PRICE)²"),
    (r"dvf.* sigma0", "log vol"),
    (r"(dvf.*|clewlow-strickland) gamma|merton (.*lambda|jump_rate|.*c_\w+)", "per year"),
    (r"merton .*[ab]_sigma", "yearly variance"),
    (r"merton (.*[ab]_delta|jump_variance)", "variance of the log jump"),
    (r"merton (.*[ab]_k|jump_mean)|mixture mean_gap", "share of the price"),
    (r"mixture deviation_\d", "log price"),
    (r"mixture (weight_\d|w\d|mass_\w+)|.* adjusted_r2", "share, from 0 to 1"),
    (r"garch omega|regime \w+_variance", "daily variance"),
    (r"regime stay_\w+", "chance a day"),
    (r".*_days", "days"),
    (r".*_years", "years"),
    (r".* (components|contracts|observations|returns|tree_repairs|tree_steps)", "count"),
    (r".*", "no unit"),
)
# Stored values that describe a fit's quotes, errors or settings. Their histories are shown on request.
DIAGNOSTICS = r"(error|ls|se|tree|mass)_.*|.*_(strike|years|days)|condition_number|observations|components|adjusted_r2"
DIAGNOSTICS += "|fenced|price_age"
# Stored values that mean nothing one at a time, and stay off the page.
UNCHARTED = r"log_weight_\d+"


def average_of(days: int) -> str | None:
    """Name the average that `eia` takes over a window of days. One day's price is no average."""
    return None if days == 1 else f"{'five' if days == 5 else days}-day average"
