"""What a method may ask of the limit state g(u), where u is independent and standard normal.

A point is a vector of length `dimension`. Several points are the columns of a matrix.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from momrel.expression.features import InnerQuantity
from momrel.numerics import Array, Indices, Mask
from momrel.results import Coordinate
from momrel.warnings import Caution

if TYPE_CHECKING:
    from numpy.random import Generator

    from momrel.methods.sampling.mixture import Mixture

# A screen draws a given number of blocks, and returns only the draws that may fail.
Screen = Callable[["Generator", int], Array]
# Progress is reported as a label, the evaluations done, and the number that is expected in all.
Progress = Callable[[str, int, int], None]


class Uneven(NamedTuple):
    """A variable whose distribution is in pieces, which gives g(u) flats, jumps or kinks."""

    name: str
    row: int  # Its index among the variables.
    has_steps: bool  # It has atoms or gaps, and not just kinks.
    kurtosis: float
    direction: Array  # The gradient of its z by u, at the origin.
    borders: Array  # The values of z at which the pieces meet.


class Sampler(Protocol):
    """The quickest form of g for plain Monte Carlo. Its normal draws need not be the usual u."""

    @property
    def dimension(self) -> int: ...

    @property
    def block(self) -> int:
        """The best number of samples to evaluate at a time."""

    def bind(self, draws: Array) -> Callable[[], Array]:
        """Return a function that gives g at whatever the buffer `draws` then holds."""

    def screen(self) -> Screen | Caution | None:
        """Compile a screen for one thread.

        The result is None if the case does not suit one, and a note if compiling went wrong.
        """

    def point(self, draw: Array) -> Array:
        """Return the u that belongs to one draw."""


class Piece(Protocol):
    """One smooth piece of a g that has kinks or jumps, continued beyond its borders."""

    @property
    def key(self) -> Hashable:
        """A value that is equal only for the same piece."""

    @property
    def size(self) -> int:
        """The number of its terms. The time to build and search it grows with them."""

    def tangent(self, u: Array) -> tuple[float, Array]:
        """Return the piece's value and gradient at one point."""

    def borders(self, u: Array) -> tuple[Array, Array]:
        """Return functions that are at most 0 within the piece, and their gradients in rows."""

    def neighbours(self, u: Array) -> Iterator["Piece"]:
        """Yield the piece beyond each border. `u` settles any choice that is new in them."""


class BlackBox(Protocol):
    """The expensive part of g, and the known expression that turns its outputs into g.

    The case's variables x, and the inputs and outputs, each have a column for each point.
    """

    @property
    def workers(self) -> int:
        """The number of runs that can be made in parallel."""

    def inputs_at(self, x: Array) -> Array:
        """Return what it would be given at x."""

    def run(self, x: Array) -> Array:
        """Return its outputs, which are NaN where it crashes."""

    def given(self, x: Array, outputs: Array) -> Array:
        """Return g where it has these outputs."""

    def list_runs(self) -> tuple[Array, Array]:
        """Return the inputs and the outputs of all its known runs."""


class Observed(NamedTuple):
    """How some paths compare with the evidence, with a row for each piece of it."""

    shortfalls: Array  # A condition holds where its shortfall is 0 or less.
    residuals: Array  # A measurement's error, in standard deviations.
    log_base: Array  # What `Paths.in_frame` adds to the logarithm of the likelihood.

    @property
    def log_likelihood(self) -> Array:
        """The logarithm of the measurements' likelihood."""
        return np.asarray(self.log_base - 0.5 * (self.residuals**2).sum(axis=0))

    @property
    def holds(self) -> Mask:
        return np.asarray((self.shortfalls <= 0).all(axis=0))

    @property
    def log_weights(self) -> Array:
        """The logarithm of the likelihood of all the evidence."""
        return np.where(self.holds, self.log_likelihood, -np.inf)


class PathBatch(Protocol):
    """Some sample paths whose v is fixed."""

    def margins(self, step: int, y: Array) -> Array:
        """Return g in a step with these draws. It is NaN where it has no value."""

    def inputs(self, step: int, y: Array) -> Array:
        """Return the case's variables in a step. The next call overwrites them."""

    def observe(self) -> Observed: ...

    def select(self, columns: Indices) -> "PathBatch": ...


class Paths(Protocol):
    """A case as sample paths, each of which is one possible history of the structure.

    A path is a vector v of standard normal variables that are kept throughout, and for each step a
    vector y of those that are drawn anew, the loads. Steps count from 1. A case with no time has
    one step and no y.
    """

    @property
    def kept(self) -> int:
        """The length of v."""

    @property
    def intervals(self) -> Indices:
        """The number of steps for which each entry of y holds."""

    @property
    def is_used(self) -> Mask:
        """Which entries of y the limit state depends on."""

    @property
    def steps(self) -> int: ...

    @property
    def survived(self) -> int:
        """The number of steps through which the structure is known to have stood."""

    @property
    def has_time(self) -> bool: ...

    @property
    def has_evidence(self) -> bool: ...

    @property
    def cost(self) -> float:
        """The rough nanoseconds of one point of a path."""

    @property
    def frame(self) -> "Mixture | None":
        """The normal density for which a standard normal v stands, if that is not its own."""

    @property
    def instant(self) -> "Problem | None":
        """The ordinary g(u) without the evidence, if there is one step and v is u."""

    def is_free(self, step: int) -> Mask:
        """Say which entries of y count in this step. The evidence has put the others into v."""

    def list_phases(self) -> list[range]:
        """Return the runs of future steps in which no condition on the time alone changes."""

    def begin(self, v: Array) -> PathBatch: ...

    def at(self, steps: range) -> "Problem":
        """Return g in a random one of these steps, as a function of v, y and that choice."""

    def in_frame(self, frame: "Mixture | None", log_unit: float) -> "Paths":
        """Return the paths with a standard normal v standing for the normal density `frame`.

        The likelihood makes up for that change, and is divided by exp(`log_unit`).
        """


class Problem(Protocol):
    """The limit state g(u). It is at most 0 at failure, and NaN where it has no value."""

    @property
    def paths(self) -> Paths | None:
        """The sample paths of which this is one step, if the case has evidence or time."""

    @property
    def dimension(self) -> int:
        """The length of u, which may differ from the number of the case's variables."""

    @property
    def sampler(self) -> Sampler: ...

    @property
    def cost(self) -> float:
        """Rough nanoseconds for one sample. They are not measured, so that results repeat."""

    @property
    def axes(self) -> Sequence[int]:
        """The u_i on which g depends."""

    @property
    def uses_model(self) -> bool:
        """Whether g runs a model, so that it is slow and noisy and has no exact gradient."""

    @property
    def has_sorting(self) -> bool:
        """Whether g uses an inner entry of `sort`."""

    @property
    def inner_quantities(self) -> Sequence[InnerQuantity]:
        """The parts of the limit state near whose zeros g may change sharply."""

    @property
    def uneven(self) -> Sequence[Uneven]:
        """The variables in pieces on which g depends."""

    @property
    def black_box(self) -> BlackBox: ...

    @property
    def gradient_runs(self) -> int:
        """The number of further evaluations that a gradient takes."""

    def widen_differences(self, step: float) -> None:
        """Take a model's derivatives from now on by central differences, with this step in z."""

    def x(self, u: Array) -> Array:
        """Return the case's variables at the columns of `u`."""

    def with_function(self, function: Callable[[Array], Array], cost: float) -> "Problem":
        """Return the problem with a quick function of x in place of its limit state."""

    def inner_values(self, u: Array) -> Array:
        """Return a row for each of `inner_quantities`, at the columns of `u`."""

    def piece(self, u: Array) -> Piece | None:
        """Return the smooth piece that `u` lies in, or None if g is not known to have pieces."""

    def start(self) -> Array:
        """Return the point that corresponds to the variables' means."""

    def values(self, u: Array) -> Array:
        """Return g at the columns of `u`."""

    def observe(self, u: Array) -> Array:
        """Return rows of g, and of any evidence's log-likelihood and shortfalls, at each column."""

    def bind(self, u: Array) -> Callable[[], Array]:
        """Return a function for one thread that gives g at whatever the buffer `u` then holds."""

    def tangent(self, u: Array) -> tuple[float, Array]:
        """Return g and its gradient at one point."""

    def hessian(self, u: Array) -> Array:
        """Return the second derivatives of g at one point."""

    def coordinates(self, u: Array, normal: Array | None = None) -> Mapping[str, Coordinate]:
        """Return a design point in the user's variables. At a kink, `normal` stands for ∇g."""

    def describe(self, u: Array) -> str:
        """Return any point in the user's variables, as words for a message."""
