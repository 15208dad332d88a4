"""Date a timestamp that states its time zone by the exchange's clock."""

import re
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

EXCHANGE_ZONE = "America/New_York"
# People write EST all year, so a name stands for its place and not for a fixed offset.
_NAMES = {
    EXCHANGE_ZONE: "et est edt",
    "America/Chicago": "ct cst cdt",
    "America/Denver": "mt mst mdt",
    "America/Los_Angeles": "pt pst pdt",
    "Europe/London": "bst",
    "Europe/Paris": "cet cest",
    "Asia/Singapore": "sgt hkt",
    "Asia/Tokyo": "jst kst",
    "UTC": "z utc gmt",
}
REDATED = "times in other zones are dated by the exchange's clock, in New York"
KEPT_AS_WRITTEN = "has times that fall on other days in New York, but keep their dates: withdraw it and ingest it again"
ZONES = {name: zone for zone, names in _NAMES.items() for name in names.split()}
TIME_OF_DAY = re.compile(
    r"(?:t|,?\s+)(?P<hour>\d{1,2}):(?P<minute>\d{2})(?::(?P<second>\d{2})(?:[.,]\d+)?)?\s*(?P<half>[ap]m)?\s*"
    r"(?:(?:utc|gmt)?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
    rf"\s*[(\[]?(?P<zone>{'|'.join(ZONES)}|[a-z]+/[a-z_]+)?[)\]]?$"
)


def _zone(stamp: re.Match[str]) -> tzinfo:
    if stamp["sign"]:
        offset = timedelta(hours=int(stamp["hours"]), minutes=int(stamp["minutes"] or 0))
        return timezone(-offset if stamp["sign"] == "-" else offset)
    return ZoneInfo(ZONES.get(stamp["zone"]) or re.sub("^Us/", "US/", stamp["zone"].title()).replace("/Utc", "/UTC"))


def exchange_date(day: date, stamp: re.Match[str]) -> date | None:
    """Return the date in New York at a time of `day` that `TIME_OF_DAY` matched, or None if there is no such time.

    A time with no zone keeps its date. So does midnight in any zone, which is how programs write a plain date.
    """
    hour, minute, second = (int(stamp[part] or 0) for part in ("hour", "minute", "second"))
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] == "pm")
    if not (stamp["sign"] or stamp["zone"]) or not (hour or minute or second):
        return day
    try:
        return datetime.combine(day, time(hour, minute), _zone(stamp)).astimezone(ZoneInfo(EXCHANGE_ZONE)).date()
    except (ValueError, KeyError, OSError):
        return None
