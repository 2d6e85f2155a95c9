"""The cost that `--minimize` gives: a formula of a case's constants and other parameters."""

import re
from collections.abc import Mapping

from momrel.case.case import Case
from momrel.case.parameters import unit_of_parameter, value_of, with_parameters
from momrel.case.syntax.quantities import spell_for_formula
from momrel.case.syntax.tree import Scalar
from momrel.errors import CaseError, quoted
from momrel.expression.tokens import NAME

_ENTRY = rf"{NAME}(?:\[[0-9]+\])?"
_DOTTED = re.compile(rf"(?<![\w.]){_ENTRY}(?:\.{_ENTRY})+")  # An example is R.mean.


def find_cost(case: Case, formula: str, values: Mapping[str, float]) -> float:
    """Return the cost with these values. Constants that are computed from them follow them."""
    changed = with_parameters(case, values)
    scope = changed.source.scope.copy()
    return scope.number(
        scope.share_unit([_fill_in(changed, formula)], "--minimize")[0], "--minimize"
    )


def name_cost_unit(case: Case, formula: str) -> str:
    """Return the unit in which `find_cost` gives the cost, if the case has units."""
    scope = case.source.scope.copy()
    return str(scope.find_first_unit([_fill_in(case, formula)], "--minimize") or "")


def check_cost(case: Case, formula: object) -> None:
    """Refuse a formula that cannot be read, or that is random."""
    if not isinstance(formula, str) or not formula.strip():
        raise CaseError('--minimize needs a formula, as in --minimize "b*h"')
    if not case.source.scope.copy().is_constant(_fill_in(case, formula), "--minimize"):
        raise CaseError(
            f"--minimize is {quoted(formula)}, which is random; a cost may use constants, and "
            "parameters such as R.mean"
        )


def uses_spare_names(case: Case, formula: str) -> bool:
    """Return whether the cost uses all the names that the case itself does not, such as prices."""
    scope = case.source.scope.copy()
    spare = scope.unused()
    scope.is_constant(_fill_in(case, formula))
    return bool(spare) and not scope.unused()


def _fill_in(case: Case, formula: str) -> Scalar:
    """Write the value of each parameter whose name is not one that an expression can hold."""

    def write(name: re.Match[str]) -> str:
        value, unit = repr(value_of(case, name[0])), unit_of_parameter(case, name[0])
        return f"({spell_for_formula(Scalar(value, label=str(unit))) if unit else value})"

    return Scalar(_DOTTED.sub(write, formula))
