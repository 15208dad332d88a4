"""List the defaults of params.yaml that each workspace format changed."""

from typing import Any

# The old value of a key that a product's definition did not have. Other new keys need no entry: they are filled in.
ABSENT = object()
CFTC_BEFORE_2025 = [
    {"first": "2013-10-01", "resumed": "2013-10-25", "cleared": "2013-11-08"},
    {"first": "2018-12-24", "resumed": "2019-02-01", "cleared": "2019-03-08", "twice_a_week": True},
    {"first": "2023-01-31", "resumed": "2023-02-24", "cleared": "2023-03-21"},
]
CFTC_PLAN = {"first": "2025-09-30", "resumed": "2025-11-19", "cleared": "2025-12-29"}

# For each format, the dotted keys that it changed, with their defaults in the format before. Dates are text.
# The new values are those of the shipped params.yaml.
CHANGED_DEFAULTS: dict[int, dict[str, Any]] = {
    2: {
        "calendar.closures": ["2001-09-11", "2001-09-12", "2001-09-13", "2004-06-11"],
        "inputs.late_releases.cftc": [*CFTC_BEFORE_2025, CFTC_PLAN],
        "inputs.late_releases.petroleum": [
            {"first": "2013-10-11", "resumed": "2013-10-21"},
            {"first": "2022-06-17", "resumed": "2022-06-29"},
            {"first": "2023-11-03", "resumed": "2023-11-15"},
            {"first": "2025-12-19", "resumed": "2025-12-29"},
        ],
        "inputs.late_releases.gas": [
            {"first": "2013-10-11", "resumed": "2013-10-22"},
            {"first": "2023-11-03", "resumed": "2023-11-16"},
            {"first": "2025-12-19", "resumed": "2025-12-29"},
        ],
        "schedule.cron": "30 18 * * 1-5",
        "schedule.data_due": "18:00",
        "products.CL.roots": ABSENT,
        "products.CL.max_years_listed": ABSENT,
        "products.NG.roots": ABSENT,
        "products.NG.max_years_listed": ABSENT,
    },
    3: {
        "schedule.model": "eia",
        "rates.fallback": 0.04,
        "inputs.late_releases.cftc": [*CFTC_BEFORE_2025, {"first": "2025-01-07", "resumed": "2025-01-13"}, CFTC_PLAN],
        "services.databento.left_out": ["LN", "BZ"],
        "products.BZ.options.BZO.margin": ABSENT,
        "products.NG.settle": ABSENT,
        "products.NG.month_decorrelation": ABSENT,
        "products.NG.seasonal": ABSENT,
        "quadratic.out_of_the_money_puts": False,
        "cubic.out_of_the_money_puts": False,
        "merton.out_of_the_money_puts": False,
        "merton.free_diffusion": False,
    },
}

# The times of the schedule make sense only together. If a format 1 workspace edited any, it keeps them all, and
# they go on meaning the trade date itself.
SCHEDULE_TIMES = ("schedule.cron", "schedule.data_due", "schedule.timezone")
SCHEDULE_LAG = "schedule.due_days_later"
