"""The joint map from independent standard normal u to the case's variables x, with derivatives.

    z = A u        x_i = x_i(z_i), or x_i(z_i | earlier x) for a conditional variable

There is one z for each variable, but there may be more or fewer u. The matrix A stays hidden here.
A copula's link then replaces some z by functions of several, so z is not linear in u.

The map is the Nataf transformation (Liu and Der Kiureghian 1986), and for conditional variables
that of Rosenblatt (1952). Both are listed in docs/concepts.md (not consulted).
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from momrel.errors import CaseError, located
from momrel.numerics import Array
from momrel.numerics.matrices import identity
from momrel.transform.dependence.mixing import Factor, Mixing, factor_correlation
from momrel.transform.distributions.elementary import Normal
from momrel.transform.knowledge import Conditional
from momrel.transform.marginals.exact import exact
from momrel.transform.marginals.marginal import Marginal, Recipe

if TYPE_CHECKING:
    from momrel.transform.copulas.link import Link

# A conditional variable's derivatives are sixth-order central differences in z.
_OFFSETS = 0.01 * np.array([-3, -2, -1, 1, 2, 3])
_STENCIL = np.array([-1, 9, -45, 45, -9, 1]) / 0.6


class JointTuning:
    """Tuned constants of the joint map."""

    # Building a marginal's table takes thousands of its values, so fewer points do without one.
    tabulated_from = 5000
    # With fewer variables, it does not pay to look for points that lie on axes.
    many_variables = 200
    # Beyond this u, the normal density is 0 in floating point.
    farthest = 40.0
    # If a copula needs a larger u for the two means, they can hardly occur together.
    farthest_start = 3.0
    # An inverse must give back each z this closely, which allows for typed digits.
    reproduced = 1e-6
    # Rough nanoseconds for a sample. They only plan the work, and need not be accurate.
    variable_cost = 4
    conditional_cost = 600
    products_per_nanosecond = 20


class JointRecipe(NamedTuple):
    """The joint map as plain numbers, from which compiled code can be written."""

    dimension: int
    terms: Sequence[Sequence[tuple[int, float]]]  # Each z is a sum over its (axis of u, weight).
    marginals: Sequence[Recipe]


class Tangent(NamedTuple):
    """The value of x at a point, and dx/dz: a diagonal, and a row for each conditional variable."""

    x: Array
    diagonal: Array
    rows: Mapping[int, Array]

    def pull_back(self, by_x: Array) -> Array:
        """Turn derivatives by x, along the last axis, into derivatives by z."""
        by_z = by_x * self.diagonal
        for index, row in self.rows.items():
            by_z += by_x[..., index, None] * row
        return by_z


class Joint:
    """The map from u to x. A point is a vector, and several points are the columns of a matrix."""

    links: "Sequence[Link]" = ()

    def __init__(
        self,
        marginals: Sequence[Marginal],
        factor: Factor,
        conditionals: Mapping[int, Conditional] = {},
        fields: Sequence[slice] = (),
    ) -> None:
        self.marginals, self.conditionals, self._factor = marginals, conditionals, factor
        self.fields = fields  # The rows of each random field.
        self.dimension = factor.dimension  # Number of u, which may differ from that of variables.
        self._has_tables = any(marginal.is_tabulated for marginal in marginals)
        # The entries of a vector share one marginal, which maps them all at once.
        starts = [i for i, m in enumerate(marginals) if not i or m is not marginals[i - 1]]
        self._runs = [(marginals[a], slice(a, b)) for a, b in pairwise([*starts, len(marginals)])]

    @classmethod
    def from_correlation(
        cls,
        marginals: Sequence[Marginal],
        normal_matrix: Array,
        conditionals: Mapping[int, Conditional] = {},
    ) -> Self:
        """Make the map whose z have this correlation matrix, with one u for each variable."""
        return cls(marginals, factor_correlation(normal_matrix), conditionals)

    def with_links(self, links: "Sequence[Link]") -> Self:
        """Return the map with these copulas, no two of which may share a variable."""
        joint = copy(self)
        joint.links = links
        return joint

    def with_marginal(self, index: int, marginal: Marginal) -> Self:
        """Return the map with another marginal for one variable."""
        marginals = [*self.marginals[:index], marginal, *self.marginals[index + 1 :]]
        return self._with(marginals, self.conditionals)

    def only_for(self, indices: Iterable[int]) -> Self:
        """Return a map that is right for these variables, and leaves other slow ones as z."""
        kept = self.with_parents(indices)
        conditionals = {i: each for i, each in self.conditionals.items() if i in kept}
        idle = {i for i, m in enumerate(self.marginals) if m.is_tabulated and i not in kept}
        if not idle and len(conditionals) == len(self.conditionals):
            return self
        plain = exact(Normal(0.0, 1.0))
        marginals = [plain if i in idle else m for i, m in enumerate(self.marginals)]
        return self._with(marginals, conditionals)

    def _with(self, marginals: Sequence[Marginal], conditionals: Mapping[int, Conditional]) -> Self:
        """Return a map of these variables that keeps this one's correlation, fields and copulas."""
        return type(self)(marginals, self._factor, conditionals, self.fields).with_links(self.links)

    def stands_alone(self, index: int) -> bool:
        """Return whether the matrix leaves this variable independent of all the others."""
        weights = self._factor.weights
        axes = self._factor.axes([index])
        return int(np.count_nonzero(weights[:, axes] @ weights[index, axes])) == 1

    @property
    def mixing(self) -> Mixing:
        """The mixing whose draws are u itself."""
        return self._factor

    @property
    def cost(self) -> float:
        """The rough nanoseconds that it takes to map one sample."""
        return (
            self._factor.products / JointTuning.products_per_nanosecond
            + sum(JointTuning.variable_cost + marginal.cost for marginal in self.marginals)
            + JointTuning.conditional_cost * len(self.conditionals)
            + sum(link.cost for link in self.links)
        )

    def with_parents(self, indices: Iterable[int]) -> set[int]:
        """Return these variables, and all on which they are conditional."""
        found = set(indices)
        for index in sorted(self.conditionals, reverse=True):
            if index in found:
                found |= self.conditionals[index].parents
        return found

    def axes(self, indices: Iterable[int]) -> list[int]:
        """List the u_i on which these variables depend."""
        found = self.with_parents(indices)
        found |= {row for link in self.links if found & {*link.changed} for row in link.rows}
        return self._factor.axes(sorted(found))

    def at(self, u: Array) -> Array:
        """Return x at the columns of u."""
        if (probed := self._at_probes(u)) is not None:
            return probed
        if self._has_tables and u.shape[1] < JointTuning.tabulated_from:
            return self.x(self.z(u))
        self.bind(u, x := np.empty((len(self.marginals), u.shape[1])))()
        return x

    def _at_probes(self, u: Array) -> Array | None:
        """Return x if the points lie on axes of many independent variables, and otherwise None.

        Each point then moves one variable, and only that one needs its marginal evaluated.
        """
        if len(u) < JointTuning.many_variables or not self._factor.is_identity or self.links:
            return None
        if (
            len(self._runs) > JointTuning.many_variables
        ):  # Long vectors share a marginal, and gain the most.
            return None
        if np.count_nonzero(u[:, :1]) != 1 or np.count_nonzero(is_moved := u != 0) > u.shape[1]:
            return None
        rows, columns = np.divmod(np.flatnonzero(is_moved), u.shape[1])
        x = np.empty(u.shape)
        for marginal, run in self._runs:
            own = slice(*rows.searchsorted([run.start, run.stop]))
            values = marginal.x(np.append(0.0, u[rows[own], columns[own]]))
            x[run] = values[0]
            x[rows[own], columns[own]] = values[1:]
        self._condition(x)
        return x

    def z(self, u: Array, mixing: Mixing | None = None) -> Array:
        """Return the correlated normal variables at u, or at the draws of another `mixing`."""
        z = self._mix(u, mixing)
        for link in self.links:
            link.apply(z)
        return z

    def select_normals(self, rows: Sequence[int], rough: bool = False) -> Callable[[Array], Array]:
        """Return a function that gives just these variables' z, at the columns of u.

        `rough` allows single precision, which halves the time of a large matrix.
        """
        rows, factor = list(rows), self._factor
        if factor.is_identity and not self.links:
            return lambda u: u[rows]
        if self.links or len(rows) * self.dimension > 2 * factor.products:
            return lambda u: self.z(u)[rows]
        weights = factor.weights[rows].astype(np.float32 if rough else float)
        return lambda u: weights @ u.astype(weights.dtype, copy=False)

    def _unlink(self, z: Array) -> Array:
        """Return one point's z as it was before the copulas."""
        mixed = z.copy()
        for link in self.links:
            link.undo(mixed)
        return mixed

    def _mix(self, u: Array, mixing: Mixing | None = None) -> Array:
        """Return z as it is before the copulas."""
        z = np.empty((len(self.marginals), *u.shape[1:]))
        (mixing or self._factor).mix(u, z)
        return z

    def x(self, z: Array) -> Array:
        """Return the variables at the columns of z."""
        x = np.empty(z.shape)
        for marginal, rows in self._runs:
            x[rows] = marginal.x(z[rows].ravel()).reshape(z[rows].shape)
        self._condition(x)
        return x

    def x_with(self, z: Array, rows: Mapping[int, Array]) -> Array:
        """Return x in columns, with `rows` for some variables. The others' z are broadcast."""
        x = np.empty((len(z), *next(iter(rows.values())).shape))
        for index, marginal in enumerate(self.marginals):
            x[index] = rows[index] if index in rows else marginal.x(z[index])
        x = x.reshape(len(z), -1)
        self._condition(x)
        return x

    @np.errstate(all="ignore")
    def _condition(self, x: Array) -> None:
        """Overwrite the rows of the conditional variables, which still hold their z, with x."""
        for index, conditional in self.conditionals.items():
            x[index] = conditional.given(x).at(x[index])

    @np.errstate(all="ignore")
    def inverse(self, x: Array, names: Sequence[str]) -> Array:
        """Return u at one point x, or raise a `CaseError` if no u leads there."""
        z = np.empty(len(x))
        for index, marginal in enumerate(self.marginals):
            with located(about=names[index]):
                conditional = self.conditionals.get(index)
                z[index] = (exact(conditional.given(x)) if conditional else marginal).z(
                    float(x[index])
                )
        u = self._factor.unmix(self._unlink(z))
        if not (misses := np.abs(self.z(u) - z)).max() < JointTuning.reproduced:
            raise CaseError(
                f"{names[int(misses.argmax())]} cannot have this value, given the variables that "
                "are correlated with it, since they determine it; give every digit of a point "
                "that can occur, or give it with --u"
            )
        return u

    def u_of_draw(self, draw: Array, mixing: Mixing) -> Array:
        """Return the u that gives the same x as one draw of a plain sampler's `mixing`."""
        if mixing is self._factor:
            return draw
        return self._factor.unmix(self._mix(draw[:, None], mixing)[:, 0])

    def carry(self, u: Array, origin: "Joint") -> Array:
        """Return the point that stands for this u of a map with slightly other parameters."""
        return self._factor.gather(origin._factor.spread(u))

    def own_u(self, u: Array) -> Array:
        """Return each variable's own u at one point, or NaN for a variable that has none."""
        own, axes = np.full(len(self.marginals), np.nan), self._factor.own_axes
        own[list(axes)] = u[list(axes.values())]
        return own

    def image_of_means(self) -> Array:
        """Return the u of the variables' means.

        A variable with no mean of its own stands at its median. So do those of a nearly singular
        block whose means cannot occur together.
        """
        z = self._unlink(np.array([m.z_of_mean for m in self.marginals]))
        for link in self.links:
            if not (np.abs(z[link.changed]) < JointTuning.farthest_start).all():
                z[link.changed] = 0.0
        u = self._factor.unmix(z)
        for members in self._factor.ill_conditioned:
            if np.abs(u[members]).max() > JointTuning.farthest:
                u[members] = 0.0
        return u

    def bind(
        self, u: Array, x: Array, mixing: Mixing | None = None, rough: bool = False
    ) -> Callable[[], None]:
        """Return a function for one thread that fills the buffer `x` from the buffer `u`.

        With a `mixing`, `u` holds its draws. `rough` allows a rounding that samples cannot show.
        """
        mix = (mixing or self._factor).mix
        kernels, start = [link.bind(x, rough) for link in self.links], 0
        for _, group in groupby(self.marginals, type):
            alike = list(group)
            kernels.append(alike[0].kernel(alike, x[start : start + len(alike)], rough))
            start += len(alike)

        def fill() -> None:
            mix(u, x)
            with np.errstate(all="ignore"):
                for overwrite in kernels:
                    overwrite()
            self._condition(x)

        return fill

    @cached_property
    def _involved(self) -> list[int]:
        """The conditional variables, and all on which they are conditional."""
        return sorted(self.with_parents(self.conditionals))

    def _slopes(self, u: Array) -> Array:
        """Return dz/du at one point."""
        if not self.links:
            return self._factor.weights
        slopes, mixed = self._factor.weights.copy(), self._mix(u)
        for link in self.links:
            slopes[link.changed] = link.slopes(mixed[link.rows]) @ slopes[link.rows]
        return slopes

    @np.errstate(all="ignore")
    def tangent(self, z: Array) -> Tangent:
        """Return x and dx/dz at one point."""
        pairs: list[tuple[float, float]] = []
        for m, rows in self._runs:
            if rows.stop - rows.start == 1:
                pairs.append(m.tangent(z.item(rows.start)))
            else:
                pairs += zip(*(column.tolist() for column in m.tangents(z[rows])), strict=True)
        x, diagonal = np.array(pairs).T
        if not self.conditionals:
            return Tangent(x, diagonal, {})
        points = np.column_stack([z, *self._around(z)])
        values = np.repeat(x[:, None], points.shape[1], axis=1)
        for index in self._involved:  # The other variables do not move.
            values[index] = self.marginals[index].x(points[index])
        self._condition(values)
        indices = list(self.conditionals)
        slopes = np.zeros((len(indices), len(z)))
        around = values[indices, 1:].reshape(len(indices), -1, len(_STENCIL))
        slopes[:, self._involved], diagonal[indices] = around @ _STENCIL, 0
        return Tangent(values[:, 0], diagonal, dict(zip(indices, slopes, strict=True)))

    def jacobian(self, u: Array) -> Array:
        """Return dx/du at one point, with a row for each variable and a column for each u."""
        by_z = self.tangent(self.z(u)).pull_back(np.eye(len(self.marginals)))
        return self.gradient_in_u(by_z, u) + 0.0

    def gradient_in_u(self, by_z: Array, u: Array) -> Array:
        """Turn derivatives by z, along the last axis, into derivatives by u at that point."""
        return by_z @ self._slopes(u) if self.links else self._factor.pull_back(by_z.copy())

    def hessian_in_u(self, u: Array, tangent: Tangent, gradient: Array, hessian: Array) -> Array:
        """Return the Hessian in u of a function with these derivatives by x, at the point u.

        It overwrites `hessian` where it can, since each copy of a large one is expensive.
        """
        if tangent.rows:
            by_z = tangent.pull_back(tangent.pull_back(hessian).T)
        else:
            by_z = hessian
            by_z *= tangent.diagonal
            by_z *= tangent.diagonal[:, None]
        self._add_bends(by_z, self.z(u), gradient)
        if not self.links:
            return self._factor.pull_back(self._factor.pull_back(by_z).T)
        slopes = self._slopes(u)
        total = slopes.T @ by_z @ slopes
        for link in self.links:
            rows, weights = self._factor.weights[link.rows], tangent.pull_back(gradient)
            total += rows.T @ link.bend(rows @ u, weights[link.changed]) @ rows
        return total

    def direction_in_z(self, normal: Array, indices: Sequence[int], u: Array) -> Array:
        """Return the gradient by these variables' z that comes nearest to `normal` in u.

        It stands in for the gradient of g at a corner, where g has none.
        """
        by_z, rows = np.zeros(len(self.marginals)), list(indices)
        by_z[rows] = np.linalg.lstsq(self._slopes(u)[rows].T, normal)[0]
        return by_z

    def weigh_fields(self, by_z: Array) -> Array:
        """Scale each field's derivatives, so that their length is the std that the field gives g.

        Its points move together. Counted one by one, they would matter less the more there were.
        """
        weighed = by_z.copy()
        for rows in self.fields:
            if apart := np.linalg.norm(by_z[rows]):
                weighed[rows] *= np.linalg.norm(by_z[rows] @ self._factor.weights[rows]) / apart
        return weighed

    def _around(self, z: Array) -> list[Array]:
        """List the points of the differences, along each z that a conditional variable involves."""
        axes = identity(len(z))[self._involved]
        return [z + offset * axis for axis in axes for offset in _OFFSETS]

    @np.errstate(all="ignore")
    def _add_bends(self, total: Array, z: Array, weights: Array) -> None:
        """Add Σ weights_k ∂²x_k/∂z∂z at one point to `total`."""
        bends = [m.bend(at) for m, at in zip(self.marginals, z.tolist(), strict=True)]
        total[np.diag_indices(len(z))] += weights * bends
        if self.conditionals:
            slopes = np.array(
                [
                    sum(weights[k] * row for k, row in self.tangent(at).rows.items())
                    for at in self._around(z)
                ]
            )
            halves = _STENCIL @ slopes.reshape(-1, len(_STENCIL), len(z)) / 2
            total[self._involved] += halves
            total[:, self._involved] += halves.T

    def write_recipe(self) -> JointRecipe | None:
        """Return the map for compiled code, or None if a copula or a variable has no recipe."""
        if self.links:
            return None
        recipes = [] if self.conditionals else [r for m in self.marginals if (r := m.recipe)]
        if len(recipes) < len(self.marginals):
            return None
        terms = [
            [(axis, weight) for axis, weight in enumerate(row) if weight]
            for row in self._factor.weights.tolist()
        ]
        return JointRecipe(self.dimension, terms, recipes)
