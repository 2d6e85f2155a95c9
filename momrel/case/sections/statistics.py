"""Reading the moments or L-moments by which a variable is declared."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from momrel.case.scope import Scope
from momrel.case.syntax.tree import Entries, Items, Node, fields, refuse_glued
from momrel.errors import CaseError, Faults, located
from momrel.transform.distributions.base import Parameter, require
from momrel.transform.knowledge import FromExcess, LMoments
from momrel.transform.moments import Moments
from momrel.warnings import Caution

MOMENTS = ("mean", "std", "cov", "skewness", "kurtosis", "excess_kurtosis")
L_KEYS = ("l1", "l2", "t3", "t4", "l3", "l4")
_L_FORMS = "[λ1, λ2, λ3], with λ4 if known, or {l1: 100, l2: 10, t3: 0.1, t4: 0.14} for ratios"
# No distribution has a std below the uniform's √3 λ2, but a small sample's can be down to √2 λ2.
_LEAST_STD_OVER_L2 = 1.4
_SUSPECT_COV = 3  # Hardly any quantity scatters by 300%, so such a CoV is likely a percentage.
# The L-kurtosis is 0.12 for a normal and 0 for a uniform, and real data seldom give less than this.
# A fourth value is suspect if it is above this as a ratio, yet would give less as λ4.
_LEAST_USUAL_T4 = 0.03

# Reads a value, given its node, its key, and whether it may be a percentage.
Number = Callable[[Node, str, bool], Parameter]


def read_parameters(
    given: Mapping[str, Node], number: Number, varies: Callable[[Node], bool] = lambda node: False
) -> dict[str, Parameter]:
    """Read each value, and turn `cov` into `std` and `excess_kurtosis` into `kurtosis`.

    `varies` says whether a value depends on earlier variables. If any does, the std may be 0.
    """
    for one, other in (("std", "cov"), ("kurtosis", "excess_kurtosis")):
        if one in given and other in given:
            raise CaseError(f"both {one} and {other} are given; keep one", given[other].line)
    values, faults = {}, Faults()
    for name, node in given.items():
        with faults:
            values[name] = number(node, name, name == "cov")
    faults.refuse()
    if key := "cov" if "cov" in values else "std" if "std" in values else None:
        with located(given[key].line):
            spread = values.pop(key)
            values["std"] = require(
                spread >= 0 if any(map(varies, given.values())) else spread > 0,
                spread,
                lambda: (
                    f"{key} is {spread:.12g}; give a value above 0, or a bare number for a constant"
                ),
            )
            if key == "cov":
                size = abs(values.get("mean", 0.0))
                values["std"] = values["std"] * require(
                    size >= 0 if "mean" in given and varies(given["mean"]) else size > 0,
                    size if isinstance(size, np.ndarray) else float(size),
                    lambda: (
                        "cov is std / |mean|, so it needs a mean other than 0; give one, or give "
                        "std"
                    ),
                )
    if "excess_kurtosis" in values:
        values["kurtosis"] = values.pop("excess_kurtosis") + 3
    return values


def read_moments(given: Mapping[str, Node], scope: Scope) -> Moments:
    """Read two to four moments, and refuse a set that no distribution can have."""
    values = read_parameters(given, scope.number)
    if "mean" not in values or "std" not in values:
        raise CaseError(
            "give a mean with std or cov, or a distribution, or a bare number for a constant"
        )
    moments = Moments(**values)
    if moments.kurtosis is None:
        return moments
    key = "kurtosis" if "kurtosis" in given else "excess_kurtosis"
    if moments.skewness is None:
        raise CaseError(
            f"{key} needs a skewness too; give skewness: 0 for a symmetric variable",
            given[key].line,
        )
    if not moments.kurtosis > (least := 1 + moments.skewness**2):
        fault = (
            f"kurtosis {moments.kurtosis:.12g}: kurtosis must be above 1 + skewness² = "
            f"{least:.12g}; if this is excess kurtosis (0 for a normal), write excess_kurtosis"
            if key == "kurtosis"
            else f"excess_kurtosis {moments.kurtosis - 3:.12g}: it must be above skewness² - 2 = "
            f"{least - 3:.12g}; check both values"
        )
        raise CaseError(
            f"no distribution has skewness {moments.skewness:g} and {fault}", given[key].line
        )
    return moments if key == "kurtosis" else FromExcess(*moments)


def read_l_moments(given: Mapping[str, Node], scope: Scope) -> LMoments:
    """Read the L-moments and any `std`, and refuse a set that no distribution can have."""
    with located(given["l_moments"].line):
        _, l2, l3, *l4 = values = _l_values(given["l_moments"], scope)
        if not l2 > 0:
            raise CaseError(f"λ2 is {l2:.12g}; give a value above 0")
        advice = f"check that they are written as {_L_FORMS}"
        if not abs(t3 := l3 / l2) < 1:
            raise CaseError(f"the L-skewness λ3/λ2 is {t3:.4g}, not between -1 and 1; {advice}")
        if l4 and not (least := (5 * t3 * t3 - 1) / 4) < l4[0] / l2 < 1:
            raise CaseError(
                f"the L-kurtosis λ4/λ2 is {l4[0] / l2:.4g}, not between {least:.4g} and 1; {advice}"
            )
    if "std" not in given:
        return LMoments(values)
    std = read_parameters({"std": given["std"]}, scope.number)["std"]
    if std < _LEAST_STD_OVER_L2 * l2:
        raise CaseError(
            f"with λ2 = {l2:g} no distribution has a std below {3**0.5 * l2:.4g}, and it is "
            f"{std:.12g}; correct it, or leave it out",
            given["std"].line,
        )
    return LMoments(values, std)


def _l_values(node: Node, scope: Scope) -> tuple[float, ...]:
    """Return λ1 to λ3 or λ4, from a list or from a mapping that may give the ratios t3 and t4."""
    if isinstance(node, Items):
        glued = [item for item in node.items[1:] if getattr(item, "glued", "")]
        if len(glued) < len(node.items) - 1 or len(node.items) > 4:
            refuse_glued(*glued)
        if len(node.items) in (3, 4):
            return tuple(scope.number(item, f"λ{k}") for k, item in enumerate(node.items, 1))
    elif isinstance(node, Entries):
        given = fields(node, "l_moments", L_KEYS, _L_FORMS)
        orders = sorted(given, key=lambda key: key[1])
        if "".join(key[1] for key in orders) in ("123", "1234"):
            values = {key: scope.number(given[key], key) for key in orders}
            return tuple(
                value * values["l2"] if key[0] == "t" else value for key, value in values.items()
            )
    raise CaseError(f"write l_moments as {_L_FORMS}")


def find_slips(
    name: str, given: Mapping[str, Node], known: object, scope: Scope
) -> Iterator[Caution]:
    """Yield a warning for each value that is possible, but is more often a slip."""
    if (
        "cov" in given
        and scope.is_constant(given["cov"], "cov")
        and (cov := scope.number(given["cov"], "cov", True)) >= _SUSPECT_COV
    ):
        yield Caution(
            "check-value",
            f"{name}: cov is {cov:.12g}, which is {cov:.0%}; for {cov:g}% write cov: {cov:g}%",
        )
    if isinstance(known, LMoments) and isinstance(given["l_moments"], Items):
        _, l2, l3, *l4 = known.l_moments
        if l4 and abs(l3) < 1 and _LEAST_USUAL_T4 < l4[0] < min(1, _LEAST_USUAL_T4 * l2):
            yield Caution(
                "check-value",
                f"{name}: λ3 and λ4 are so small that they look like ratios; if they are, write "
                f"l_moments: {{l1: …, l2: …, t3: {l3:g}, t4: {l4[0]:g}}}",
            )
