"""A case's marginals and correlation are put together here into its joint map."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from momrel.case.case import Case, Pairing
from momrel.errors import CaseError
from momrel.numerics import Array
from momrel.options import Options
from momrel.problem.dependence import Dependence
from momrel.problem.fields import factor_fields
from momrel.problem.marginals import Fitted, fit_marginals
from momrel.problem.paired import add_pairings, warn_of_pairings
from momrel.transform.dependence.mixing import CommonFactors, Mixing, factor_correlation
from momrel.transform.joint import Joint
from momrel.transform.knowledge import Conditional
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.transform.dependence.modes import Modes


class Space(NamedTuple):
    """This holds a case's variables as functions of u, and the warnings that arose on the way."""

    fitted: list[Fitted]
    joint: Joint
    mixing: Mixing  # Plain sampling correlates its draws with this.
    cautions: list[Caution]
    normal_matrix: Array  # Correlations of the normal images, before any copula joins them.
    modes: Mapping[str, "Modes"] = {}  # The modes of each random field.
    pairings: tuple[Pairing, ...] = ()


def build_space(case: Case, options: Options) -> Space:
    """Build the map, or raise a `CaseError` if a transform or the correlation cannot hold."""
    fitted, cautions = fit_marginals(case, options.transform)
    marginals = [item.marginal for item in fitted]
    dependence = Dependence(case, fitted, options.repair)
    if dependence.faults:
        raise CaseError.of_all([fault for _, fault in dependence.faults])
    assert dependence.normal_matrix is not None
    conditionals = {
        index: variable.knowledge
        for index, variable in enumerate(case.variables)
        if isinstance(variable.knowledge, Conditional)
    }
    modes: dict[str, Modes] = {}
    if case.fields:
        factor, modes, doubts = factor_fields(case, dependence.normal_matrix, options)
        cautions += doubts
    else:
        factor = factor_correlation(dependence.normal_matrix)
    if case.time:
        from momrel.problem.renewal import put_lasting_first

        factor = put_lasting_first(case, factor, dependence.normal_matrix)
    joint = Joint(marginals, factor, conditionals, [field.rows for field in case.fields])
    if case.copulas:
        from momrel.problem.copulas import add_copulas

        joint = add_copulas(case, joint)
    if pairings := dependence.pairings:
        joint = add_pairings(case, pairings, joint, dependence.normal_matrix)
        cautions += warn_of_pairings(case, pairings)
    mixing = joint.mixing
    if options.sampler == "factor":
        mixing = CommonFactors(dependence.normal_matrix, case.names)
    return Space(
        fitted,
        joint,
        mixing,
        [*case.warnings, *cautions, *dependence.cautions],
        dependence.normal_matrix,
        modes,
        pairings,
    )


def list_stepped(space: Space) -> tuple[str, ...]:
    """Name the variables with atoms or gaps, across which FORM finds no design point."""
    return tuple(item.name for item in space.fitted if item.marginal.has_steps)
