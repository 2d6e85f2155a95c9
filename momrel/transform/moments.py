"""The first four moments of a variable."""

from typing import NamedTuple


class Moments(NamedTuple):
    """None is a moment that was not given; NaN or infinity is one that does not exist."""

    mean: float
    std: float
    skewness: float | None = None
    kurtosis: float | None = None  # 3 for a normal variable.
