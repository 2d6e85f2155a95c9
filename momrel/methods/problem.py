"""What a method is given."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from momrel.numerics import Array
from momrel.options import Options
from momrel.results import Coordinate, MethodResult

Progress = Callable[[str, int, int], None]  # a method's name, evaluations done, and expected


class Sampler(Protocol):
    """g as a function of independent standard normal draws, not always the u of `Problem`."""

    @property
    def dimension(self) -> int: ...

    def bind(self, draws: Array) -> Callable[[], Array]: ...

    def point(self, draw: Array) -> Array:
        """The u of one draw."""


class Problem(Protocol):
    """g(u), which is at most 0 where the structure fails and NaN where it has no value."""

    @property
    def dimension(self) -> int: ...

    @property
    def sampler(self) -> Sampler:
        """For plain sampling."""

    def start(self) -> Array:
        """The image of the means."""

    def values(self, u: Array) -> Array:
        """g at the columns of `u`."""

    def bind(self, u: Array) -> Callable[[], Array]:
        """`values` for one thread's samples, in a buffer that the caller refills."""

    def tangent(self, u: Array) -> tuple[float, Array]:
        """g and its gradient at one point."""

    def hessian(self, u: Array) -> Array: ...

    def coordinates(self, u: Array) -> Mapping[str, Coordinate]:
        """A design point in the user's terms."""

    def describe(self, u: Array) -> str:
        """Any point in the user's terms, for a message."""


class Job(NamedTuple):
    problem: Problem
    options: Options
    earlier: Mapping[str, MethodResult] = {}  # of the methods that this one builds on
    progress: Progress = lambda method, done, expected: None
