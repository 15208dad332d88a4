"""Models and flags in plain words. A name that is missing here is shown as it is."""

MODELS = {
    "eia": "EIA's published method: a week's average of futures prices and at-the-money option vols",
    "black": "The textbook lognormal curve at the day's at-the-money option vol",
    "calibrated": "An option-implied band, corrected by how such bands have missed before",
    "wisd": "A lognormal curve at a weighted average of the traded options' vols",
    "mixture": "A blend of up to three lognormal curves, fitted to option prices at every strike",
    "lognormal": "One lognormal curve, fitted to option prices at every strike",
    "quadratic": "A parabola through each month's option vols",
    "cubic": "A cubic curve through each month's option vols",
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
# The first screen credits option prices only where they are the source.
FROM_PAST_PRICES = ("historical", "garch", "egarch", "regime")

THIN = "thin"
FLAGS = {
    THIN: "few option prices stand behind it",
    "exchange_closed": "the exchange was closed on this date",
    "expiries_disagree": "the files give different expiry dates",
    "extreme_vol": "its vol is implausibly high or low",
    "fallback_rate": "an assumed interest rate stands in for the market's",
    "interpolated_vols": "vols are interpolated between fixed maturities",
    "intraday": "prices were taken during the day, not at settlement",
    "parity_futures": "the futures price is inferred from option prices",
    "parity_mismatch": "option prices disagree with the futures price",
    "short_window": "averaged over fewer days than the method asks",
    "simulated": "simulated data, not market prices",
    "vendor_vols": "from a vendor's vols, not option prices",
}

STUDIES = {
    "coverage": "How often did each model's bands hold?",
    "forecast": "Does implied vol foretell the swings to come better than past prices do?",
    "pricing": "How closely does each model price options, on the day and the day after?",
    "richness": "Do options that a model calls dear or cheap stay so, and does trading them pay?",
    "hedging": "How well do hedges sized by each model protect a producer, a refiner and a utility?",
    "factors": "Do price trends, traders' positions and inventories explain the shape of the smile?",
    "event": "How did the odds change across a given date?",
}

# The first pattern that matches a parameter's whole name gives its unit. PRICE stands for the product's.
PARAMETER_UNITS = (
    ("futures", "PRICE"),
    ("vol", "a year, as a decimal"),
    (".*_days", "days"),
)
