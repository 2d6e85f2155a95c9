"""Fitting each variable's transform, with its warnings and a summary of the result."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from momrel.case.case import Case, Variable
from momrel.case.vector import stem
from momrel.errors import CaseError, Faults, listing, located
from momrel.numerics import normal
from momrel.results import VariableSummary
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.derived import Maximum
from momrel.transform.knowledge import Conditional, FromExcess
from momrel.transform.marginals.exact import exact
from momrel.transform.marginals.hermite import DEFAULT_ORDER
from momrel.transform.marginals.marginal import Marginal
from momrel.transform.marginals.polynomial import Polynomial
from momrel.transform.marginals.registry import AUTOMATIC, TRANSFORMS, automatic, build_applicable
from momrel.transform.measurements import ENOUGH, Measurements
from momrel.transform.modifiers import UNMODIFIED
from momrel.transform.moments import Moments
from momrel.transform.tested import Tested
from momrel.warnings import Caution, FewTests

# The least kurtosis of a cubic is about the first of these plus the second times skewness².
_FLATTEST, _FLATTEST_RISE = 1.85, 1.6
# A characteristic value below 1 and this many stds from the mean was likely meant as a quantile.
_FAR_FROM_MEAN = 5
_EXCESS = "if that is excess kurtosis (0 for a normal), write excess_kurtosis"


class Fitted(NamedTuple):
    """A variable with the transform that it was given, and the marginal from that."""

    variable: Variable
    transform: str
    marginal: Marginal
    instead: str = ""  # Why it has a fallback transform, if it has one.
    base: Marginal | None = None  # The marginal before any modifiers, if it has some.

    @property
    def unmodified(self) -> Marginal:
        return self.base or self.marginal

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def for_correlation(self) -> Marginal:
        """The marginal that ρ refers to. A predictive one may have no variance to do so."""
        known = self.variable.knowledge
        return exact(known.best_fit) if isinstance(known, Tested) else self.marginal


def fit_marginals(case: Case, case_wide: str) -> tuple[list[Fitted], list[Caution]]:
    """Fit every variable, or raise one `CaseError` for all that cannot be fitted."""
    fitted, faults = [], Faults()
    for index, variable in enumerate(case.variables):
        if case.time and not index:
            fitted.append(_fit(variable, AUTOMATIC))
        elif not variable.vector or variable.vector.start == index:
            with faults:
                whole = variable._replace(name=stem(variable.name))
                fitted.append(_modify(_fit(whole, case_wide)))
    faults.refuse()
    shared = {item.name: item for item in fitted}  # The entries of a vector have one marginal.
    return [shared[stem(v.name)]._replace(variable=v) for v in case.variables], [
        *_warn_of_changes(fitted[bool(case.time) :], case_wide),
        *(c for item in fitted for c in _warn_of_variable(item)),
    ]


def follows(variable: Variable, case_wide: str) -> bool:
    """Return whether a case-wide transform applies to this variable."""
    if variable.transform:
        return variable.transform == case_wide
    return case_wide == AUTOMATIC or TRANSFORMS[case_wide].is_informed(variable.knowledge)


def _fit(variable: Variable, case_wide: str) -> Fitted:
    known = variable.knowledge
    wanted = variable.transform or (case_wide if follows(variable, case_wide) else AUTOMATIC)
    fault = ""
    for name in automatic(known) if wanted == AUTOMATIC else [wanted]:
        try:
            if isinstance(known, Conditional) and not TRANSFORMS[name].is_exact:
                raise CaseError("it is conditional on earlier variables")
            if isinstance(known, Tested) and not TRANSFORMS[name].is_exact:
                raise CaseError("it has a distribution that is fitted to tests")
            if not TRANSFORMS[name].is_informed(known):
                raise CaseError(f"it needs {TRANSFORMS[name].needs}")
            with np.errstate(all="ignore"):
                return Fitted(variable, name, TRANSFORMS[name].build(known, variable.order), fault)
        except CaseError as error:
            fault = error.message
    cause = f"{variable.name} cannot take the {name} transform: {fault}"
    raise CaseError.advising(cause, _advise(variable), variable.line)


def _modify(item: Fitted) -> Fitted:
    if item.variable.modifiers == UNMODIFIED:
        return item
    from momrel.transform.marginals.modified import modify

    with located(item.variable.line, about=item.name):
        return item._replace(
            marginal=modify(item.marginal, item.variable.modifiers), base=item.marginal
        )


def _is_flat(known: object) -> bool:
    """Return whether it is flatter than a cubic can be, which suggests an excess kurtosis."""
    return (
        isinstance(known, Moments)
        and not isinstance(known, FromExcess)
        and known.kurtosis is not None
        and known.kurtosis < _FLATTEST + _FLATTEST_RISE * (known.skewness or 0) ** 2
    )


def _advise(variable: Variable) -> str:
    working = list(build_applicable(variable.knowledge))
    advice = f"give it transform: {listing(working, 'or', 4)}" if working else "name a distribution"
    return f"{_EXCESS}; otherwise {advice}" if _is_flat(variable.knowledge) else advice


def _warn_of_changes(fitted: Sequence[Fitted], case_wide: str) -> Iterator[Caution]:
    """Warn of the variables that have another transform than was asked for or is usual."""
    kept: dict[str, list[str]] = {}
    for variable, name, _, instead, _ in fitted:
        if instead:
            hint = f"; {_EXCESS}" if _is_flat(variable.knowledge) else ""
            kept.setdefault(f"{name}, since {instead}{hint}", []).append(variable.name)
        elif case_wide not in (AUTOMATIC, name):
            why = (
                "the variable's own choice"
                if variable.transform
                else "a distribution is fitted to its tests"
                if isinstance(variable.knowledge, Tested)
                else f"{case_wide} needs {TRANSFORMS[case_wide].needs}"
            )
            kept.setdefault(f"{name}, not {case_wide} ({why})", []).append(variable.name)
    for change, names in kept.items():
        yield Caution("transform-changed", f"the transform of {listing(names)} is {change}")


def _warn_of_range(item: Fitted) -> Iterator[Caution]:
    """Warn of a transform that misses the variable's moments, and give advice."""
    if not (doubt := TRANSFORMS[item.transform].doubt(item.unmodified)):
        return
    known, is_default = (
        item.variable.knowledge,
        item.transform in automatic(item.variable.knowledge),
    )
    if is_default and isinstance(known, Measurements):
        # A small sample's std is itself uncertain by more than the usual allowance.
        standard_error = (2 * (len(known.values) - 1)) ** -0.5
        if abs(item.unmodified.achieved.std / item.unmodified.moments.std - 1) < standard_error:
            return
        advice = (
            "it follows the L-moments, which a few extreme values move less than they move the "
            "std; check those values, and see with 'momrel compare' how much the choice matters"
        )
    elif is_default:
        advice = "it follows the L-moments and not the std; check both, or leave std out"
    else:
        advice = "leave the choice to momrel with transform: auto"
    yield (FewTests if is_default and isinstance(known, Measurements) else Caution)(
        "transform-range", f"{item.name}: the {item.transform} transform {doubt}; {advice}"
    )


def _warn_of_variable(item: Fitted) -> Iterator[Caution]:
    yield from _warn_of_range(item)
    known = item.variable.knowledge
    if isinstance(known, Measurements) and len(known.values) < ENOUGH:
        yield FewTests(
            "few-values",
            f"{item.name} rests on {len(known.values)} values, which say little of its scatter and "
            "less of its tails",
        ).referring_to("compare", "shows how far β could be off")
    declared, (mean, std) = item.variable.characteristic, item.marginal.moments[:2]
    if (
        declared
        and not declared.is_quantile
        and 0 < declared.value < 1
        and abs(declared.value - mean) > _FAR_FROM_MEAN * std
    ):
        yield Caution(
            "check-value",
            f"{item.name}: its characteristic value {declared.value:g} is far from its mean; for a "
            f"quantile write characteristic: {{quantile: {declared.value:g}}}",
        )
    if item.variable.order != DEFAULT_ORDER and not TRANSFORMS[item.transform].uses_order:
        users = listing([name for name, entry in TRANSFORMS.items() if entry.uses_order], "or")
        yield Caution("check-value", f"{item.name}: order has no effect without transform: {users}")


def summarise_variables(
    fitted: Sequence[Fitted], achieved: bool = False
) -> dict[str, VariableSummary]:
    """Describe each variable. `achieved` adds the moments and limits that its map really has."""
    return {item.name: _summarise(item, achieved) for item in fitted}


def _summarise(item: Fitted, achieved: bool) -> VariableSummary:
    marginal, variable = item.marginal, item.variable
    moments = marginal.moments
    is_exact = TRANSFORMS[item.transform].is_exact
    polynomial = marginal if isinstance(marginal, Polynomial) and not is_exact else None
    if polynomial and None in moments:
        pairs = zip(moments, polynomial.achieved, strict=True)
        moments = Moments._make(own if given is None else given for given, own in pairs)
    known = variable.knowledge
    return VariableSummary(
        item.transform,
        *_keep_finite(moments),
        unit=variable.unit,
        description=variable.description,
        coefficients=polynomial.coefficients if polynomial else None,
        monotone_range=polynomial.monotone_range if polynomial else None,
        l_moments=polynomial.l_moments if polynomial else None,
        hermite=polynomial.hermite if polynomial else None,
        n=_count_tests(known),
        families=known.families if isinstance(known, Tested) else None,
        characteristic=characteristic(item),
        achieved=dict(
            zip(
                Moments._fields,
                _keep_finite(
                    marginal.moments if isinstance(known, Conditional) else marginal.achieved
                ),
                strict=True,
            )
        )
        if achieved
        else None,
        limits=marginal.limits if achieved and not isinstance(known, Conditional) else None,
    )


def _count_tests(known: object) -> int | None:
    if isinstance(known, Tested):
        return round(known.count)
    return len(known.values) if isinstance(known, Measurements) else None


def _keep_finite(moments: Moments) -> tuple[float | None, float | None, float | None, float | None]:
    mean, std, skewness, kurtosis = (
        None if value is None or not math.isfinite(value) else float(value) for value in moments
    )
    return mean, std, skewness, kurtosis


def characteristic(item: Fitted) -> float | None:
    """Return the variable's characteristic value, if it declares one.

    A quantile is that of one draw: of the declared distribution, or else of the transform.
    """
    declared, known = item.variable.characteristic, item.variable.knowledge
    if declared is None or not declared.is_quantile:
        return declared.value if declared else None
    z = np.array([-normal.beta_of(declared.value)])
    if isinstance(known, Tested):
        return float(known.one_draw.at(z)[0])
    if isinstance(known, Distribution):
        return float((known.parent if isinstance(known, Maximum) else known).at(z)[0])
    if item.base:
        from momrel.transform.marginals.modified import modify_image

        z = modify_image(item.base, item.variable.modifiers._replace(draws=1.0)).at(z)
    return float(item.unmodified.x(z)[0])
