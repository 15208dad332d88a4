"""Every public name is documented, and its example gives what it shows."""

import doctest
import inspect

import pytest

import strikeband
from strikeband.models.pricing import american, bachelier, black

PRICERS = black.price, black.greeks, black.implied_vol, american.price, american.implied_vol, bachelier.price
ANSWERS = "quantile cdf pdf band probability moments price delta gamma vega theta smile"


def public_methods(kind):
    return [method for name, method in vars(kind).items() if inspect.isfunction(method) and name[0] != "_"]


CALLS = [
    *(strikeband.read, strikeband.run, strikeband.load, strikeband.query, *PRICERS),
    *public_methods(strikeband.Market),
    *public_methods(strikeband.Fit),
    *(getattr(strikeband.Distribution, name) for name in ANSWERS.split()),
]
CLASSES = [each for name in strikeband.__all__ if inspect.isclass(each := getattr(strikeband, name))]
SHOWN = [strikeband, *CALLS, *(each for each in CLASSES if not issubclass(each, Warning)), strikeband.StrikebandWarning]


def name_of(each):
    return f"{getattr(each, '__module__', '').rpartition('.')[2]}.{getattr(each, '__qualname__', each.__name__)}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("examples")


@pytest.mark.filterwarnings("ignore::strikeband.StrikebandWarning")
@pytest.mark.parametrize("shown", SHOWN, ids=name_of)
def test_the_example_gives_what_it_shows(shown, folder, monkeypatch, request):
    if "strikeband.run(" in shown.__doc__:
        request.getfixturevalue("prefect_server")
    monkeypatch.chdir(folder)
    test = doctest.DocTestParser().get_doctest(
        inspect.getdoc(shown), {"strikeband": strikeband}, name_of(shown), None, 0
    )
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("call", CALLS, ids=name_of)
def test_each_parameter_and_the_result_are_described(call):
    described, _, rest = inspect.getdoc(call).partition("\nReturns\n")
    names = set(inspect.signature(call).parameters) - {"self"}
    hints = set(inspect.signature(strikeband.read).parameters) if call is strikeband.run else set()
    assert rest and [name for name in names - hints if name not in described.partition("\nParameters\n")[2]] == []
