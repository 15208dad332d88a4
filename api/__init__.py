"""Strikeband from Python: read files or load a workspace, fit a model, and get DataFrames and plots."""

from .fit import Fit
from .functions import load, query, read, run
from .market import Market

__all__ = ["Fit", "Market", "load", "query", "read", "run"]
