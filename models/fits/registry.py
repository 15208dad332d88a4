"""The registry of models by name.

A new model needs its class and one line in `MODELS`. Its traits go on the class. Each is imported on first use, so
that a query loads only the one it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from .interface import Model

SPLINE, EIA, PROXY = "spline", "eia", "proxy"
# In params.yaml, this leaves the choice of model to `default_model`.
AUTO = "auto"
NO_PROXY = (
    "only WTI has a proxy from free data: no other product has a vol like OVX that may be pulled, "
    "and gas's spot price lies far from its futures"
)
NO_OPTION_PRICES = "the proxy is made from OVX and spot, so it has no smile or option price: load options for those"

MODELS = {
    "eia": "eia:Eia",
    "black": "black:Black",
    "wisd": "wisd:Wisd",
    "mixture": "mixture.model:Mixture",
    "lognormal": "lognormal:SingleLognormal",
    "quadratic": "polynomial:Quadratic",
    "cubic": "polynomial:Cubic",
    "merton": "merton.model:Merton",
    "dvf-atm": "dvf.model:DvfAtm",
    "dvf-sigma0": "dvf.model:DvfSigma0",
    "clewlow-strickland": "clewlow_strickland:ClewlowStrickland",
    "normal": "normal:Normal",
    "historical": "history.model:Historical",
    "garch": "history.model:Garch",
    "egarch": "history.model:Egarch",
    "regime": "history.model:Regime",
    "calibrated": "calibrated:Calibrated",
    "spline": "spline.model:Spline",
    "proxy": "proxy:Proxy",
}


def default_model(named: str = AUTO, *, has_quotes: bool, has_strikes: bool = False) -> str:
    """Name the model that answers for a product's day when the user names none.

    `named` is the parameter `default_model`. A day `has_strikes` if `spline` is among the models and could fit it.
    """
    if not has_quotes:
        return PROXY
    if named != AUTO:
        return named
    return SPLINE if has_strikes else EIA


def model_label(name: str) -> str:
    """Name a model to a reader, who must not take the price that `eia` shows for the day's own."""
    return f"{name} (a five-day average)" if name == EIA else name


def model_type(name: str) -> "type[Model[Any]]":
    """Import and return the class of the model called `name`."""
    module, _, attribute = MODELS[name].partition(":")
    return cast("type[Model[Any]]", getattr(import_module(f"{__package__}.{module}"), attribute))


def model_types() -> "dict[str, type[Model[Any]]]":
    """Import and return every model's class, by name."""
    return {name: model_type(name) for name in MODELS}


def known_model(name: Any) -> str:
    """Return `name` if it is a model's, or raise a `ValueError` that lists the choices."""
    if not isinstance(name, str) or name not in MODELS:
        raise ValueError(f"has no model {name!r}: choose from {', '.join(MODELS)}")
    return name
