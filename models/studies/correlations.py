"""Correlate the daily parameters of a vol function with one another (Byers, 2004, table XX)."""

from itertools import combinations

import pandas as pd


def parameter_correlations(history: pd.DataFrame) -> pd.DataFrame:
    """Tabulate Pearson's correlation of each pair of columns, over the dates that have both.

    A column with no values is passed over, and the correlation is blank where either of a pair never changes.
    """
    known = history.dropna(axis=1, how="all")
    matrix = known.corr()
    return pd.DataFrame(
        {"parameter": a, "against": b, "dates": len(known[[a, b]].dropna()), "correlation": matrix.loc[a, b]}
        for a, b in combinations(known.columns, 2)
    )
