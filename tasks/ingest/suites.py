"""Check a table's rows against its suite in `expectations/`, with Great Expectations or with plain pandas.

The pandas version serves queries answered straight from a file, which cannot wait the seconds that the library takes to
load.
"""

import json
import logging
import threading
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ...core.resources import PACKAGE
from ...models.arrays import Bools


@dataclass(frozen=True)
class CheckResult:
    """The outcome of one expectation: the reason to report, the column checked and a mask of the failing rows."""

    reason: str
    column: str
    failed: Bools


Checker = Callable[[str, pd.DataFrame], list[CheckResult]]
# Great Expectations holds one active batch, which the threads of a Dask worker would replace under each other.
_ONE_AT_A_TIME = threading.Lock()
_EVERY_FAILING_ROW = {"result_format": "COMPLETE", "return_unexpected_index_query": False}


@cache
def suite(table: str) -> dict[str, Any]:
    """Load a table's expectation suite from its JSON file."""
    definition: dict[str, Any] = json.loads((PACKAGE / "expectations" / f"{table}.json").read_bytes())
    return definition


def _result(expectation: dict[str, Any], failed: Bools) -> CheckResult:
    arguments = expectation["kwargs"]
    return CheckResult(expectation["meta"]["reason"], arguments.get("column") or arguments["column_A"], failed)


@cache
def _data_source() -> Any:
    """Build Great Expectations' source of data frames, in memory and with analytics off."""
    import great_expectations as gx
    from great_expectations.data_context.types import base as settings

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    config = settings.DataContextConfig(
        store_backend_defaults=settings.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=settings.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    return gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("strikeband")


@cache
def _validator(table: str) -> Any:
    """Build a table's Great Expectations batch definition and suite."""
    import great_expectations as gx

    asset = _data_source().add_dataframe_asset(table)
    return asset.add_batch_definition_whole_dataframe("rows"), gx.ExpectationSuite(**deepcopy(suite(table)))


def checked_columns(table: str) -> list[str]:
    """List the columns that a table's suite looks at."""
    arguments = (pair for expectation in suite(table)["expectations"] for pair in expectation["kwargs"].items())
    return sorted({value for name, value in arguments if name.startswith("column")})


def check_with_great_expectations(table: str, rows: pd.DataFrame) -> list[CheckResult]:
    """Check rows with Great Expectations, and return a result for each expectation in the suite's order."""
    failures = {entry["meta"]["reason"]: np.zeros(len(rows), dtype=bool) for entry in suite(table)["expectations"]}
    with _ONE_AT_A_TIME:
        definition, expectations = _validator(table)
        # The library hashes every column that it is given, twice.
        batch = definition.get_batch({"dataframe": rows.filter(checked_columns(table)).reset_index(drop=True)})
        # Listing the failing rows doubles the cost of a check, so only one that fails is asked for them.
        verdicts = batch.validate(expectations, result_format="BOOLEAN_ONLY").results
        for verdict in (verdict for verdict in verdicts if not verdict.success):
            failed = batch.validate(verdict.expectation, result_format=_EVERY_FAILING_ROW)
            reason = verdict.expectation_config.meta["reason"]
            failures[reason][failed.result.get("unexpected_index_list") or []] = True
            # An expectation that crashes reports a failure with no rows, which must not pass for a clean table.
            if not failures[reason].any():
                raise RuntimeError(f"the check `{reason}` on {table} could not run: {verdict.exception_info}")
    return [_result(entry, failures[entry["meta"]["reason"]]) for entry in suite(table)["expectations"]]


def check_with_pandas(table: str, rows: pd.DataFrame) -> list[CheckResult]:
    """Check rows with pandas alone, giving the same results as `check_with_great_expectations`."""
    return [_result(entry, _fails(entry, rows).to_numpy(bool)) for entry in suite(table)["expectations"]]


def _fails(expectation: dict[str, Any], rows: pd.DataFrame) -> pd.Series:
    kind, given = expectation["type"], expectation["kwargs"]
    if kind == "expect_column_pair_values_a_to_be_greater_than_b":
        first, second = rows[given["column_A"]], rows[given["column_B"]]
        return first < second if given.get("or_equal") else first <= second
    values = rows[given["column"]]
    if kind == "expect_column_values_to_not_be_null":
        return values.isna()
    if kind == "expect_column_values_to_be_in_set":
        passes = values.isin(given["value_set"])
    elif kind == "expect_column_values_to_match_regex":
        passes = values.str.contains(given["regex"])
    elif kind == "expect_column_values_to_be_between":
        low, high = given["min_value"], given["max_value"]
        passes = (values > low if given.get("strict_min") else values >= low) & (values <= high)
    else:
        raise NotImplementedError(f"{kind} is not one that check_with_pandas knows")
    return values.notna() & ~passes


def has_suite(table: str) -> bool:
    """Tell whether `expectations/` holds a suite for a table."""
    return (PACKAGE / "expectations" / f"{table}.json").exists()
