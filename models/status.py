"""The status of a fit, and the error that says why there is none."""

from enum import StrEnum


class Status(StrEnum):
    """The outcome of a fit: `OK`, or the reason that there is no band."""

    OK = "ok"
    UNSUPPORTED = "unsupported"
    TOO_NEAR_EXPIRY = "too_near_expiry"
    NO_FUTURES = "no_futures"
    NOT_POSITIVE = "futures_not_positive"
    NO_ATM_VOL = "no_atm_vol"
    TOO_FEW_QUOTES = "too_few_quotes"
    FAILED = "failed"
    FAILED_SCREEN = "failed_screen"


class NoFit(Exception):
    """The error raised when a model cannot fit one month or the whole day, with a status and a reason."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status, self.reason = status, reason
