from datetime import date

import pandas as pd
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from strikeband.tasks.ingest.merge import resolve
from strikeband.tasks.storage.rows import conform
from strikeband.tasks.storage.tables import TABLES

FUTURES = TABLES["futures"]


def rows(arrival, source, month, settle):
    row = {"trade_date": date(2020, 2, 10), "product": "CL", "contract_month": month, "settle": settle}
    return conform(FUTURES, pd.DataFrame([row | {"source": source, "file": "f", "line": 2, "arrival": arrival}]))


def winner(*words):
    arrivals = [rows(number, source, "2020-04", settle) for number, (source, settle) in enumerate(words, 1)]
    return resolve(FUTURES, pa.concat_tables(arrivals), ["cme"]).current["settle"].to_pylist()


def test_precedence_beats_recency_and_simulated_data_comes_last():
    assert winner(("cme", 1.0), ("vendor", 2.0)) == [1.0]
    assert winner(("cme", 1.0), ("cme", 2.0), ("cme", 1.0)) == [1.0]
    assert winner(("vendor", 1.0), ("other", 2.0)) == [2.0]
    assert winner(("vendor", 1.0), ("simulated", 2.0)) == [1.0]


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["cme", "a", "b"]), st.sampled_from(["2020-04", "2020-05"]), st.sampled_from([1.0, 2.0])
        ),
        min_size=1,
        max_size=8,
    )
)
def test_files_one_by_one_give_the_same_tables_as_all_together(words):
    arrivals = [rows(number, *word) for number, word in enumerate(words, 1)]
    known = []
    for arrival in arrivals:
        stepwise = resolve(FUTURES, pa.concat_tables([*known, arrival]), ["cme"])
        known = [stepwise.current, stepwise.superseded]
    assert stepwise == resolve(FUTURES, pa.concat_tables(arrivals), ["cme"])
