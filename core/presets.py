"""Name the sets of parameters that `strikeband init --preset` starts a workspace with."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "free": {
        "services.fred.series": ["OVXCLS", "DCOILWTICO"],
        "services.outlook.by_default": True,
        "schedule.pull": ["fred", "outlook"],
        "schedule.model": "proxy",
        "schedule.products": ["CL"],
        # FRED posts a day's OVX on the next business morning.
        "schedule.cron": "0 13 * * 1-5",
        "schedule.data_due": "12:30",
        # The schedule publishes the proxy, so it must go on when option data is added.
        "proxy.every_day": True,
    },
}
