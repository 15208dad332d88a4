from datetime import date

import pytest

from strikeband.tasks.sources import eia
from strikeband.tasks.sources.http import SourceFailed
from strikeband.tasks.sources.request import FetchRequest
from support import defaults


def test_a_series_of_prices_is_named_and_the_others_are_still_saved(tmp_path, monkeypatch):
    def answer(client, path, query):
        series = query["facets[series][]"]
        units = "$/BBL" if series == "WCESTUS1" else "MBBL"
        return {"response": {"total": 1, "data": [{"period": "2020-01-03", "series": series, "units": units}]}}

    monkeypatch.setenv("EIA_API_KEY", "test-key")
    monkeypatch.setattr(eia.Client, "json", answer)
    monkeypatch.setattr(FetchRequest, "newest", lambda *_, **__: None)
    request = FetchRequest("eia", defaults(), None, tmp_path, date(2020, 1, 1), date(2020, 1, 9), date(2020, 2, 1))
    with pytest.raises(SourceFailed, match="prices, not inventories, under WCESTUS1"):
        list(eia.eia(request))
    saved = {path.name.split("-")[1] for path in tmp_path.iterdir()}
    assert saved == set(defaults().services.eia.series) - {"WCESTUS1"}
