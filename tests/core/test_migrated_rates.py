"""A workspace of the last format gets today's rules for rates and for Brent's margin, unless it chose its own."""

import pytest

from strikeband.core import params_file
from strikeband.tasks.operations.upgrade import migrate


@pytest.mark.parametrize(("stated", "fallback"), [(0.04, None), (0.015, 0.015)])
def test_brent_gains_its_margin_and_only_the_shipped_fallback_gives_way(stated, fallback):
    old = {"rates.fallback": stated, "products.BZ": "builtin"}
    old["products.BZ.options"] = {"BZO": {"exercise": "american", "tick": 0.01, "strike_scale": 100}}
    before = params_file.load(None, old)
    after = migrate(before, 2).stated.params
    assert before.params.products["BZ"].options["BZO"].margin == "premium"
    assert (after.products["BZ"].options["BZO"].margin, after.rates.fallback) == ("futures", fallback)
