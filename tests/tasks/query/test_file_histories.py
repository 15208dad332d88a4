"""Files give the same fit of a date whether it is built alone or with all the others."""

import pandas as pd
import pytest

import strikeband
from support import cahill_on

pytestmark = pytest.mark.filterwarnings("ignore::strikeband.StrikebandWarning")


@pytest.mark.parametrize("model", ["black", "eia"])
def test_a_date_alone_has_the_bands_that_it_has_among_all(tmp_path, model):
    files = [cahill_on(tmp_path, day) for day in ("1997-08-27", "1997-08-28", "1997-08-29")]
    alone = strikeband.read(files).fit(model).bands()
    every = strikeband.read(files).fit(model, date="all").bands()
    assert every["trade_date"].nunique() == 3
    pd.testing.assert_frame_equal(alone, every.tail(len(alone)).reset_index(drop=True))
