"""The interface of a distribution that was fitted to test results.

`inference/` implements it. The interface is separate so that a case without tests never loads that.
"""

from abc import abstractmethod
from collections.abc import Mapping
from copy import copy

from momrel.numerics import Array
from momrel.transform.distributions.base import Distribution
from momrel.transform.measurements import Measurements


class Tested(Distribution):
    count: float  # The number of tests.
    data: Measurements | None  # None if only a summary of the tests is known.
    families: Mapping[str, float]  # The families' weights, with the largest first.
    is_best_fit: bool  # The case takes the best fit as the truth.
    contradiction: str  # How the tests contradict the prior or the known scatter, if they do.

    @property
    @abstractmethod
    def best_fit(self) -> Distribution:
        """The variable as it would be if the most likely member were the true one."""

    @property
    @abstractmethod
    def one_draw(self) -> Distribution:
        """The variable without its `maximum_of`."""

    @property
    @abstractmethod
    def one_test(self) -> Distribution:
        """The distribution of one more test result, which is not truncated either."""

    @abstractmethod
    def score(self, results: Array) -> Array:
        """Return the normal scores Φ⁻¹(F(x)) of test results, by the best fit."""


def rests_on_tests(known: object) -> bool:
    """Return whether a variable is known by test results, or by their number and summary."""
    return isinstance(known, Measurements | Tested)


def find_measurements(known: object) -> Measurements | None:
    """Return a variable's test results, whether or not a distribution was fitted to them."""
    if isinstance(known, Tested):
        return known.data
    return known if isinstance(known, Measurements) else None


def replace_measurements(known: object, data: Measurements) -> Measurements | Tested:
    """Return the variable with the same test results in other rows."""
    if not isinstance(known, Tested):
        return data
    changed = copy(known)
    changed.data = data
    return changed
