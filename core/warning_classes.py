"""The classes of the warnings that the Python API gives, by which a program can filter them."""


class StrikebandWarning(UserWarning):
    """The base of all of Strikeband's warnings.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", strikeband.StrikebandWarning)
    ...     fit = strikeband.read(strikeband.SAMPLE).fit()
    >>> caught[-1].category.__name__
    'FallbackWarning'
    """


class InputWarning(StrikebandWarning):
    """Rows of a file were rejected or disagree with another's, or something about the file had to be inferred."""


class FallbackWarning(StrikebandWarning):
    """Something stands in for data that is missing, such as an assumed interest rate or the proxy's band."""


class LeftOutWarning(StrikebandWarning):
    """A product or a period that was asked for is not in the answer."""


class StaleResultsWarning(StrikebandWarning):
    """Stored results come from other inputs, parameters or code than today's."""
