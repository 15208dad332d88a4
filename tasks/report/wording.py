"""Describes models, flags, studies and parameter units in plain words, for the page.

A name that is missing here is shown as it is.
"""

from ...models.fits import flags

MODELS = {
    "eia": "EIA’s published method: a week’s average of futures prices and at-the-money option vols",
    "black": "The textbook lognormal curve at the day’s at-the-money option vol",
    "spline": "The market’s own curve, drawn smoothly through option prices at every strike",
    "calibrated": "An option-implied band, corrected by how such bands have missed before",
    "wisd": "A lognormal curve at a weighted average of the traded options’ vols",
    "mixture": "A blend of up to three lognormal curves, fitted to option prices at every strike",
    "lognormal": "One lognormal curve, fitted to option prices at every strike",
    "quadratic": "A parabola through each month’s option vols",
    "cubic": "A cubic curve through each month’s option vols",
    "merton": "Steady moves plus sudden jumps, fitted to all months at once",
    "dvf-atm": "One vol surface over all months, tied to the at-the-money vols",
    "dvf-sigma0": "One vol surface over all months, with a level of its own",
    "clewlow-strickland": "A vol that rises as delivery nears",
    "normal": "A bell curve in price, which allows prices below zero",
    "historical": "Recent swings in the futures price, with no use of options",
    "garch": "Past swings in the futures price, in which calm and storm persist",
    "egarch": "Past swings in the futures price, in which falls and rises count differently",
    "regime": "Past swings in the futures price, switching between a calm and a wild state",
}
# These models use no options, so the page's first screen must not credit option prices for their bands.
FROM_PAST_PRICES = ("historical", "garch", "egarch", "regime")
# Their `vol` is in price units, not a share of the price.
VOL_IN_PRICE_UNITS = ("normal",)

THIN = "thin"
FLAGS = {THIN: "few option prices stand behind it"} | {name: flag.meaning for name, flag in flags.FLAGS.items()}
# These mark a month even when every month has them.
GRAVE_FLAGS = (THIN, "extreme_vol", "not_converged", "not_lognormal", "parity_mismatch", "poor_fit")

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
