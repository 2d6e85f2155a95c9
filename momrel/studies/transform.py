"""`transform`: what each variable's transform is, and one point in all three spaces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from momrel.case.case import Case
from momrel.case.points import read_point
from momrel.case.reader import without_history
from momrel.errors import CaseError, listing, located
from momrel.numerics import Array
from momrel.problem.fields import name_axes
from momrel.problem.marginals import summarise_variables
from momrel.problem.space import build_space
from momrel.results import OPTIONAL, Outcome, VariableSummary
from momrel.studies.settings import settle
from momrel.warnings import Caution

Values = str | Mapping[str, float] | Sequence[float]


@dataclass(frozen=True)
class Position:
    x: float
    z: float
    u: float


@dataclass(frozen=True, kw_only=True)
class TransformResult(Outcome):
    """The answer of `transforms`. Row i and column j of `jacobian` hold dx_i/du_j."""

    command: ClassVar[str] = "transform"
    variables: Mapping[str, VariableSummary]
    point: Mapping[str, Position] | None = field(default=None, metadata=OPTIONAL)
    jacobian: Array | None = field(default=None, metadata=OPTIONAL, compare=False)
    # A field's points have no u of their own, so a case with one has every u here, by name.
    u: Mapping[str, float] | None = field(default=None, metadata=OPTIONAL)


def transforms(
    case: Case,
    *,
    x: Values | None = None,
    u: Values | None = None,
    transform: str | None = None,
    repair: bool | None = None,
    allow_code: bool | None = None,
) -> TransformResult:
    """Describe each variable's transform, and map one point between x and u.

    Args:
        case: The case, from `momrel.load`.
        x: A point in the variables' own units, by name or in the declared order.
        u: A point in independent standard normal space, in place of `x`.
        transform: The transform for every variable that has none of its own.
        repair: Whether to repair a correlation matrix that is not positive definite.
        allow_code: This has no effect, since no model is run. It lets a caller pass the same
            options to every study.

    Returns:
        Each variable's transform and moments. If a point is given, it also has that point in x, z
        and u, and the Jacobian there.

    Raises:
        CaseError: The case or an option is wrong, or the point cannot be mapped.
    """
    point = jacobian = by_axis = None
    with located(path=case.path):
        if x is not None and u is not None:
            raise CaseError("both --x and --u are given; keep one")
        options = settle(case, {"transform": transform, "repair": repair, "allow_code": allow_code})
        case = without_history(case)
        space = build_space(case, options._replace(sampler="cholesky"))
        fitted, joint, cautions = space.fitted, space.joint, space.cautions
        at = None if u is None else read_point(u, name_axes(case, space.modes), "--u")
        if x is not None:
            given = read_point(x, case.names, "--x", case.source.scope.units)
            with located(about="--x"):
                at = joint.inverse(given, case.names)
        if at is not None:
            tangent = joint.tangent(z := joint.z(at))
            if lost := [case.names[i] for i in np.flatnonzero(~np.isfinite(tangent.x + z))]:
                raise CaseError(
                    f"this point is too far out to compute {listing(lost)}; give a nearer one"
                )
            rows = np.array([tangent.x if x is None else given, z, joint.own_u(at)]).T.tolist()
            point = {name: Position(*row) for name, row in zip(case.names, rows, strict=True)}
            jacobian = joint.jacobian(at)
            if case.fields:
                by_axis = dict(zip(name_axes(case, space.modes), at.tolist(), strict=True))
            for item, value in zip(fitted, z.tolist(), strict=True):
                low, high = item.marginal.monotone_range
                if not low <= value <= high:
                    cautions.append(
                        Caution(
                            "near-fold",
                            f"z = {value:.4g} lies beyond the fold of {item.name} at z = "
                            f"{low if value < 0 else high:.4g}, so --x would not lead back to it",
                        )
                    )
    return TransformResult(
        case=case.path,
        **case.particulars,
        status="ok",
        warnings=tuple(cautions),
        options=options,
        variables=summarise_variables(fitted, achieved=True),
        point=point,
        jacobian=jacobian,
        u=by_axis,
    )
