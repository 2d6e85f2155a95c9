"""The rows of a table as one stack of problems, whose g is evaluated for all of them at once.

Only a row that declares some variable as no earlier row has is read as a case. The others take
their marginals and their factor from those rows, and their constants from the table.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from momrel.case.case import Case
from momrel.case.columns import Columns
from momrel.case.parameters import with_parameters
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
from momrel.transform.tested import rests_on_tests
from momrel.warnings import Caution

Parameters = Mapping[str, float | str]

_MOST_VARIABLES = 40  # With more, the stack's differences cost more than each row's own search.
_OF_EVERY_ROW = ("unused-name",)  # No value can bring about or remove such a warning.
_GRID = np.linspace(
    -12, 12, 769
)  # Probes take x from this table of z, which is good to about 1e-5.


class Variant(NamedTuple):
    """This is one way in which some rows declare a variable."""

    fitted: Fitted
    rows: Indices  # These are places in the stack.


class Stack:
    """`rows` has the number in the table of each problem. Points have a last axis along those."""

    def __init__(
        self,
        limit_state: Expression,
        rows: list[int],
        variants: list[list[Variant]],
        factors: Array | None,
        constants: Array,
        cautions: Sequence[Caution],
    ) -> None:
        self.limit_state, self.rows, self.variants = limit_state, rows, variants
        self.factors, self.cautions = factors, cautions  # With no factors, z is u.
        self.size, self.count, self._constants = len(variants), len(rows), constants

    def z(self, u: Array) -> Array:
        return u if self.factors is None else np.einsum("rij,j...r->i...r", self.factors, u)

    def pull_back(self, by_z: Array) -> Array:
        """Turn derivatives by z, along the first axis, into derivatives by u."""
        return by_z if self.factors is None else np.einsum("rji,j...r->i...r", self.factors, by_z)

    @np.errstate(all="ignore")
    def x(self, z: Array) -> Array:
        x = np.empty(z.shape)
        for index, variants in enumerate(self.variants):
            for fitted, rows in variants:
                own = z[index][..., rows]
                x[index][..., rows] = fitted.marginal.x(own.ravel()).reshape(own.shape)
        return x

    @np.errstate(all="ignore")
    def rough_x(self, z: Array) -> Array:
        """Interpolate x, which is quicker at many points."""
        places = np.clip((z - _GRID[0]) / (_GRID[1] - _GRID[0]), 0, len(_GRID) - 1.001)
        cells, x = places.astype(np.intp), np.empty(z.shape)
        places -= cells
        for index, variants in enumerate(self.variants):
            table = np.concatenate([fitted.marginal.x(_GRID) for fitted, _ in variants])
            starts = np.empty(self.count, dtype=np.intp)
            for number, (_, rows) in enumerate(variants):
                starts[rows] = number * len(_GRID)
            own = cells[index] + starts
            x[index] = table.take(own) + places[index] * np.diff(table).take(own)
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

    A row that is None, or that gives an error or a warning as it is read, is left out.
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
    rows, keys, cautions = [], [], list[Caution]()
    for number, row in enumerate(table):
        if row is None:
            continue
        key = [tuple(row[name] for name in part) for part in parts]
        if any(each not in known for each, known in zip(key, spaces, strict=True)):
            if not (space := _read_row(case, row, options)):
                continue
            cautions = space.cautions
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
        cautions,
    )


def _is_plain(case: Case) -> bool:
    is_special = case.model or case.system or case.has_history or case.copulas or case.vectors
    return (
        bool(case.limit_state and not (is_special or case.responses))
        and len(case.variables) <= _MOST_VARIABLES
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
    with suppress(CaseError):
        space = build_space(with_parameters(case, row), options)
        if all(c.code in _OF_EVERY_ROW for c in space.cautions) and all(
            map(_is_usual, space.fitted)
        ):
            return space
    return None


def _is_usual(item: Fitted) -> bool:
    known = item.variable.knowledge
    if isinstance(known, Conditional) or rests_on_tests(known) or item.marginal.is_in_pieces:
        return False
    return not (isinstance(known, Distribution) and implied_ends(known))
