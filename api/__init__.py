"""Strikeband from Python: read files or load a workspace, fit a model, and get DataFrames and plots."""

from ..models.distributions.base import Distribution
from ..tasks.ingest.request import RunResult
from .fit import Fit
from .functions import load, query, read, run
from .market import Market

__all__ = ["Distribution", "Fit", "Market", "RunResult", "load", "query", "read", "run"]
