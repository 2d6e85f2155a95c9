"""What a method is given."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from momrel.expression.features import InnerQuantity
from momrel.numerics import Array
from momrel.options import DEFAULT_TARGET_COV, Options
from momrel.results import Coordinate, MethodResult

if TYPE_CHECKING:
    from numpy.random import Generator

    from momrel.runtime.cluster import Cluster

Screen = Callable[["Generator", int], Array]
Progress = Callable[[str, int, int], None]  # a method's name, evaluations done, and expected


class Sampler(Protocol):
    """g as a function of independent standard normal draws, not always the u of `Problem`."""

    @property
    def dimension(self) -> int: ...

    @property
    def block(self) -> int:
        """How many samples it is best given at a time."""

    def bind(self, draws: Array) -> Callable[[], Array]: ...

    def screen(self) -> Screen | None:
        """For one thread, if it can be compiled: the draws of some blocks that may fail."""

    def point(self, draw: Array) -> Array:
        """The u of one draw."""


class Piece(Protocol):
    """One smooth piece of a g with kinks or jumps, continued beyond its borders."""

    @property
    def key(self) -> Hashable: ...

    def tangent(self, u: Array) -> tuple[float, Array]: ...

    def borders(self, u: Array) -> tuple[Array, Array]:
        """Functions that are at most 0 within the piece, and their gradients in rows."""

    def neighbours(self, u: Array) -> Iterator["Piece"]:
        """The pieces beyond each border. `u` settles any choice that is new in them."""


class Problem(Protocol):
    """g(u), which is at most 0 where the structure fails and NaN where it has no value."""

    @property
    def dimension(self) -> int: ...

    @property
    def sampler(self) -> Sampler:
        """For plain sampling."""

    @property
    def cost(self) -> float:
        """Of one sample, in rough nanoseconds. It is reckoned and not timed, so runs repeat."""

    @property
    def axes(self) -> Sequence[int]:
        """The u_i on which g depends."""

    @property
    def uses_model(self) -> bool:
        """Then evaluations are dear and noisy, and derivatives take many of them."""

    @property
    def inner_quantities(self) -> Sequence[InnerQuantity]:
        """List the parts of the limit state near whose zeros g may change sharply."""

    def inner_values(self, u: Array) -> Array:
        """Return a row for each of `inner_quantities`, at the columns of `u`."""

    def piece(self, u: Array) -> Piece | None:
        """The one that `u` lies in; None if g is not known to have any."""

    def start(self) -> Array:
        """The image of the means."""

    def values(self, u: Array) -> Array:
        """g at the columns of `u`."""

    def bind(self, u: Array) -> Callable[[], Array]:
        """`values` for one thread's samples, in a buffer that the caller refills."""

    def tangent(self, u: Array) -> tuple[float, Array]:
        """g and its gradient at one point."""

    def hessian(self, u: Array) -> Array: ...

    def coordinates(self, u: Array, normal: Array | None = None) -> Mapping[str, Coordinate]:
        """A design point in the user's terms. `normal` stands in for ∇g at a kink."""

    def describe(self, u: Array) -> str:
        """Any point in the user's terms, for a message."""


class Job(NamedTuple):
    problem: Problem
    options: Options
    earlier: Mapping[str, MethodResult] = {}  # of the methods that this one builds on
    progress: Progress = lambda method, done, expected: None
    cluster: "Cluster | None" = None  # for Monte Carlo's chunks
    effort: float = 1.0  # This is the share of the usual work to spend on looking for failures.

    @property
    def budget(self) -> int:
        return self.options.samples or self.options.max_evaluations

    @property
    def target(self) -> float:
        """The CoV at which to stop; 0 for never, if the number of samples is given."""
        return 0.0 if self.options.samples else self.options.target_cov or DEFAULT_TARGET_COV

    def report(self, label: str, done: int, cov: float, target: float, limit: int) -> None:
        """Progress toward a target CoV, or else toward the limit."""
        needed = done * (cov / target) ** 2 if target else limit
        self.progress(label, done, int(min(limit, max(needed, done))))
