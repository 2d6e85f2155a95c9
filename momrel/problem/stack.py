"""The rows of a table as one stack of problems, whose g is evaluated for all of them at once.

A row is read as a case only if it declares some variable in a new way. The other rows take
their marginals and their factor from those rows, and their constants from the table.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from momrel.case.case import Case
from momrel.case.columns import Columns
from momrel.case.parameters import takes_text, with_parameters
from momrel.errors import CaseError
from momrel.expression.array_code import evaluate_nodes
from momrel.expression.expression import Expression
from momrel.expression.features import find_inner_quantities, is_difference
from momrel.expression.graph import INPUT
from momrel.numerics import Array, Indices
from momrel.options import Options
from momrel.problem.marginals import Fitted
from momrel.problem.space import Space, build_space
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.ends import implied_ends
from momrel.transform.knowledge import Conditional
from momrel.transform.marginals.marginal import Marginal
from momrel.transform.tested import rests_on_tests

Parameters = Mapping[str, float | str]
_Value = TypeVar("_Value")

# No value can bring about or remove such a warning.
_OF_EVERY_ROW = ("unused-name", "maxima-coincide", "bare-factor", "units-differ")


class StackTuning:
    """Tuned constants of the stack of rows."""

    # With more variables, the finite differences cost more than each row's own search.
    most_variables = 40
    # Values of z at which x is tabulated for the probes. Interpolation is good to about 1e-5.
    grid = np.linspace(-12, 12, 769)
    # With more variants of a variable, it pays to look for those that have the same shape.
    most_separate_variants = 16
    # Relative error within which one table of x is a shifted and scaled copy of another.
    same_shape = 1e-12


class Variant(NamedTuple):
    """One way in which some rows declare a variable."""

    fitted: Fitted
    rows: Indices  # Places in the stack.


class _StackedMarginal:
    """One variable's x as a function of z, for all rows at once.

    A sweep of a mean gives each row its own marginal, and calling them in turn would take most of
    the time. So marginals that differ only in location and scale are evaluated as one.
    """

    def __init__(self, variants: Sequence[Variant], count: int) -> None:
        self._count = count
        self._shapes = [(fitted.marginal, rows) for fitted, rows in variants]
        self._affine: Array | None = None  # Each row's shift and scale of its shape's x.
        if len(variants) > StackTuning.most_separate_variants:
            self._merge_shapes()

    @np.errstate(all="ignore")
    def _merge_shapes(self) -> None:
        grid, self._affine = StackTuning.grid, np.outer([0.0, 1.0], np.ones(self._count))
        low, middle, high = np.searchsorted(grid, [-1, 0, 1])
        shapes: list[tuple[Marginal, list[Indices]]] = []
        by_skew: dict[float, tuple[Array, list[Indices]]] = {}
        for marginal, rows in self._shapes:
            x = marginal.x(grid)
            spread = x[high] - x[low]
            skew = round(float((x[high] - x[middle]) / spread), 6)  # It finds the candidate.
            if skew in by_skew:
                other, members = by_skew[skew]
                scale = spread / (other[high] - other[low])
                shift = x[middle] - scale * other[middle]
                error = np.abs(shift + scale * other - x) / (np.abs(x) + spread)
                if error.max() < StackTuning.same_shape:
                    self._affine[:, rows] = [[shift], [scale]]
                    members.append(rows)
                    continue
            by_skew[skew] = x, [rows]
            shapes.append((marginal, by_skew[skew][1]))
        self._shapes = [(marginal, np.concatenate(members)) for marginal, members in shapes]

    def _rescale(self, x: Array) -> Array:
        return x if self._affine is None else self._affine[0] + self._affine[1] * x

    def x(self, z: Array) -> Array:
        x = np.empty(z.shape)
        for marginal, rows in self._shapes:
            own = z[..., rows]
            x[..., rows] = marginal.x(own.ravel()).reshape(own.shape)
        return self._rescale(x)

    @cached_property
    def _table(self) -> tuple[Array, Array, Indices]:
        """All shapes' x on the grid end to end, its differences, and where each row's begins."""
        table = np.concatenate([marginal.x(StackTuning.grid) for marginal, _ in self._shapes])
        starts = np.empty(self._count, dtype=np.intp)
        for number, (_, rows) in enumerate(self._shapes):
            starts[rows] = number * len(StackTuning.grid)
        return table, np.diff(table), starts

    def rough_x(self, z: Array) -> Array:
        grid, (table, rises, starts) = StackTuning.grid, self._table
        places = ((z - grid[0]) * (1 / (grid[1] - grid[0]))).clip(0, len(grid) - 1.001)
        cells = places.astype(np.intp)
        places -= cells
        cells += starts
        places *= rises.take(cells)
        places += table.take(cells)
        return self._rescale(places)


class Stack:
    """`rows` has the number in the table of each problem. Points have a last axis along those."""

    def __init__(
        self,
        limit_state: Expression,
        rows: list[int],
        variants: list[list[Variant]],
        factors: Array | None,
        constants: Array,
        space: Space,
    ) -> None:
        self.limit_state, self.rows, self.variants = limit_state, rows, variants
        self.size, self.count, self._constants = len(variants), len(rows), constants
        self._marginals = [_StackedMarginal(each, self.count) for each in variants]
        self.factors = factors  # With no factors, z is u.
        self.space = space  # That of one row. Its warnings are those of every row.

    def list_rows(self, describe: Callable[[Fitted], _Value]) -> list[list[_Value]]:
        """Return something about each variable of each row, computing it once for a variant."""
        rows: list[list[_Value]] = [[] for _ in self.rows]
        for item, places in (variant for variants in self.variants for variant in variants):
            value = describe(item)
            for place in places.tolist():
                rows[place].append(value)
        return rows

    def z(self, u: Array) -> Array:
        return u if self.factors is None else np.einsum("rij,j...r->i...r", self.factors, u)

    def pull_back(self, by_z: Array) -> Array:
        """Turn derivatives by z, along the first axis, into derivatives by u."""
        return by_z if self.factors is None else np.einsum("rji,j...r->i...r", self.factors, by_z)

    @np.errstate(all="ignore")
    def x(self, z: Array) -> Array:
        return np.array([each.x(own) for each, own in zip(self._marginals, z, strict=True)])

    @np.errstate(all="ignore")
    def rough_x(self, z: Array) -> Array:
        """Interpolate x, which is quicker at many points."""
        x = np.empty(z.shape)
        for index, marginal in enumerate(self._marginals):
            x[index] = marginal.rough_x(z[index])
        return x

    def _complete(self, x: Array) -> Array:
        inputs = np.empty((len(x) + len(self._constants), *x.shape[1:]))
        inputs[: len(x)] = x
        for row, values in zip(inputs[len(x) :], self._constants, strict=True):
            row[:] = values
        return inputs.reshape(len(inputs), -1)

    def g(self, x: Array) -> Array:
        return self.limit_state.bind(self._complete(x))().reshape(x.shape[1:])

    def divisors(self, x: Array) -> Array:
        """Return a row for each part of g that something is divided by."""
        nodes = self.limit_state.nodes
        wanted = [each.position for each in find_inner_quantities(nodes) if each.is_divisor]
        values = evaluate_nodes(nodes, self._complete(x), wanted) if wanted else np.zeros(0)
        return values.reshape(len(wanted), *x.shape[1:])


def build_stack(case: Case, table: Sequence[Parameters | None], options: Options) -> Stack | None:
    """Stack the rows that are plain enough, or return None if the case is not.

    A row is left out if it is None, has a formula in place of a number, or gives an error or a
    warning as it is read.
    """
    names = list(next(filter(None, table), ()))
    if not (names and _is_plain(case)):
        return None
    columns = Columns(case, names)
    own = [columns.of_variable(name) for name in case.names]
    correlated = np.flatnonzero(np.count_nonzero(case.correlation.rho, axis=1) > 1).tolist()
    if of_factor := columns.of_correlation():
        correlated = list(range(len(own)))
    parts = [*own, list({*of_factor, *(name for index in correlated for name in own[index])})]
    try:
        limit_state = columns.read_limit_state()
    except CaseError:
        return None
    if {*columns.constants}.union(*parts) != {*names} or not _is_smooth(limit_state, len(own)):
        return None
    spaces: list[dict[tuple[object, ...], Space]] = [{} for _ in parts]
    rows, keys, numeric = [], [], [name for name in names if not takes_text(name)]
    unsuited: set[tuple[object, ...]] = set()
    for number, row in enumerate(table):
        if row is None or str in [type(row[name]) for name in numeric]:
            continue
        key = tuple([tuple([row[name] for name in part]) for part in parts])
        if any(each not in known for each, known in zip(key, spaces, strict=True)):
            if key in unsuited:
                continue
            try:
                space = _read_row(case, row, options)
            except CaseError:  # Other constants may do with the same variables.
                continue
            if not space:
                unsuited.add(key)
                continue
            for each, known in zip(key, spaces, strict=True):
                known.setdefault(each, space)
        rows.append(number)
        keys.append(key)
    if not rows:
        return None
    variants = []
    for index, known in enumerate(spaces[:-1]):
        places: dict[tuple[object, ...], list[int]] = {}
        for place, key in enumerate(keys):
            places.setdefault(key[index], []).append(place)
        variants.append([Variant(s.fitted[index], np.array(places[k])) for k, s in known.items()])
    identity = np.eye(len(own))
    factors = {key: space.joint.z(identity) for key, space in spaces[-1].items()}
    values = [[row[name] for name in columns.constants] for k in rows if (row := table[k])]
    return Stack(
        limit_state,
        rows,
        variants,
        np.array([factors[key[-1]] for key in keys]) if correlated else None,
        np.array(values, dtype=float).T,
        spaces[-1][keys[-1][-1]],
    )


def _is_plain(case: Case) -> bool:
    is_special = case.model or case.system or case.has_history or case.copulas or case.vectors
    return (
        bool(case.limit_state and not (is_special or case.responses))
        and len(case.variables) <= StackTuning.most_variables
    )


def _is_smooth(limit_state: Expression, size: int) -> bool:
    """Say whether g is a margin of all its variables, with no kink or sharp function in it."""
    is_random: list[bool] = []
    for operation, arguments, value in limit_state.nodes:
        is_random.append(
            value < size if operation == INPUT else any(is_random[k] for k in arguments)
        )
    inner = find_inner_quantities(limit_state.nodes)
    return (
        not limit_state.has_pieces
        and is_difference(limit_state.nodes)
        and limit_state.inputs >= set(range(size))
        and not any(is_random[q.position] and (q.is_cosine or not q.is_divisor) for q in inner)
    )


def _read_row(case: Case, row: Parameters, options: Options) -> Space | None:
    """Return the row's normal space, or None if the row needs a search of its own."""
    if not _is_plain(changed := with_parameters(case, row)):  # A row may set a `size`.
        return None
    space = build_space(changed, options)
    has_own_warning = any(caution.code not in _OF_EVERY_ROW for caution in space.cautions)
    return space if not has_own_warning and all(map(_is_usual, space.fitted)) else None


def _is_usual(item: Fitted) -> bool:
    known = item.variable.knowledge
    if isinstance(known, Conditional) or rests_on_tests(known) or item.marginal.is_in_pieces:
        return False
    return not (isinstance(known, Distribution) and implied_ends(known))
