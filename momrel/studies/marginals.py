"""Choosing each variable's transform."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from momrel.case.model import Case, Variable
from momrel.errors import CaseError, listing
from momrel.results import Caution, VariableSummary
from momrel.transform.marginal import Marginal
from momrel.transform.moments import Moments
from momrel.transform.polynomial import Polynomial
from momrel.transform.registry import TRANSFORMS, applicable, automatic


class Fitted(NamedTuple):
    variable: Variable
    transform: str
    marginal: Marginal

    @property
    def name(self) -> str:
        return self.variable.name


def fit_marginals(case: Case, case_wide: str) -> tuple[list[Fitted], list[Caution]]:
    fitted = [_fit(variable, case_wide) for variable in case.variables]
    return fitted, list(_cautions(fitted, case_wide))


def _fit(variable: Variable, case_wide: str) -> Fitted:
    known, name = variable.knowledge, variable.transform or case_wide
    if name == "auto" or not (variable.transform or TRANSFORMS[name].is_informed(known)):
        name = automatic(known)
    try:
        if not TRANSFORMS[name].is_informed(known):
            raise CaseError(f"it needs {TRANSFORMS[name].needs}")
        return Fitted(variable, name, TRANSFORMS[name].build(known))
    except CaseError as error:
        message = (
            f"{variable.name} cannot take the {name} transform: {error.message}; "
            f"{_way_out(variable)}"
        )
        raise CaseError(message, variable.line) from None


def _way_out(variable: Variable) -> str:
    known = variable.knowledge
    advice = f"give it transform: {listing(list(applicable(known)), 'or')}"
    if (
        isinstance(known, Moments)
        and known.kurtosis is not None
        and known.kurtosis < 1.85 + 1.6 * (known.skewness or 0) ** 2
    ):
        return (
            "if that is excess kurtosis (0 for a normal), write excess_kurtosis; otherwise name a "
            f"distribution, or {advice}"
        )
    return advice


def _cautions(fitted: Sequence[Fitted], case_wide: str) -> Iterator[Caution]:
    kept: dict[str, list[str]] = {}
    for variable, name, _ in fitted:
        if case_wide not in ("auto", name):
            why = (
                "the variable's own choice"
                if variable.transform
                else f"{case_wide} needs {TRANSFORMS[case_wide].needs}"
            )
            kept.setdefault(f"{name}, not {case_wide} ({why})", []).append(variable.name)
        if doubt := TRANSFORMS[name].doubt(variable.knowledge):
            yield Caution("transform-range", f"{variable.name}: {doubt}")
    for change, names in kept.items():
        yield Caution("transform-changed", f"the transform of {listing(names)} is {change}")


def summaries(fitted: Sequence[Fitted]) -> dict[str, VariableSummary]:
    return {item.name: _summary(item) for item in fitted}


def _summary(item: Fitted) -> VariableSummary:
    marginal, moments = item.marginal, list(item.marginal.moments)
    coefficients = monotone_range = None
    if isinstance(marginal, Polynomial) and item.transform != "exact":
        coefficients, monotone_range = marginal.coefficients, marginal.monotone_range
        moments = [
            marginal.achieved[k] if value is None else value for k, value in enumerate(moments)
        ]
    mean, std, skewness, kurtosis = (
        None if value is None or not math.isfinite(value) else float(value) for value in moments
    )
    variable = item.variable
    return VariableSummary(
        item.transform,
        mean,
        std,
        skewness,
        kurtosis,
        variable.unit,
        variable.description,
        coefficients,
        monotone_range,
    )
