import sys

import pytest

from strikeband.core.deferred_imports import deferring


@pytest.fixture
def heavy(tmp_path, monkeypatch):
    (tmp_path / "heavy").mkdir()
    (tmp_path / "heavy" / "__init__.py").write_text("ANSWER = 42")
    (tmp_path / "heavy" / "part.py").write_text("ANSWER = 43")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in ("heavy", "heavy.part"):
        sys.modules.pop(name, None)


def test_a_deferred_module_loads_when_it_is_first_used(heavy):
    with deferring("heavy"):
        import heavy as stand_in
    assert "heavy" not in sys.modules
    assert stand_in.ANSWER == 42 and sys.modules["heavy"].__file__


def test_a_part_of_it_can_be_imported_within_the_block(heavy):
    with deferring("heavy"):
        from heavy.part import ANSWER
    assert (ANSWER, sys.modules["heavy"].ANSWER) == (43, 42)


def test_a_module_that_is_loaded_is_left_alone():
    with deferring("pytest"):
        assert sys.modules["pytest"] is pytest
    assert sys.modules["pytest"] is pytest
