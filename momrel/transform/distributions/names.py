"""Advice for a distribution name that momrel does not know.

Names that look alike often belong to other families, as `gumbel_l` does beside `gumbel`. So a
name is first looked up among those of other families, and only then taken for a misspelling.
"""

from collections.abc import Collection, Mapping
from typing import Any

from momrel.errors import listing, misspelt, squashed

# Other programs' names for momrel's own families.
_OWN = {
    "normal": "norm",
    "lognormal": "lognorm ln lnorm lognormal3",
    "gumbel": "gumbel_r gumbel-right gumbel-largest",
    "gumbel-min": "gumbel_l gumbel-left gumbel-smallest gumbel-minimum",
    "weibull": "weibull_min weibull-minimum weibull2 weibull3",
    "frechet": "invweibull inverse-weibull",
    "gamma": "gamma3 erlang",
    "gev": "genextreme generalized-extreme-value generalised-extreme-value",
    "generalized-pareto": "genpareto gpd",
    "student-t": "t students-t",
    "exponential": "expon exp shifted-exponential",
    "uniform": "unif",
    "triangular": "triang triangle tri",
}
# The usual names of families that only SciPy has.
_IN_SCIPY = {
    "fisk": "log-logistic",
    "halfnorm": "half-normal",
    "foldnorm": "folded-normal",
    "skewnorm": "skew-normal skewed-normal",
    "truncnorm": "truncated-normal truncnormal tnormal",
    "invgamma": "inverse-gamma inverted-gamma",
    "invgauss": "inverse-gaussian inverse-normal",
    "gengamma": "generalized-gamma generalised-gamma",
    "gennorm": "generalized-normal generalised-normal",
    "weibull_max": "reversed-weibull reverse-weibull weibull-maximum",
    "chi2": "chi-square chi-squared",
    "pearson3": "pearson-iii",
    "fatiguelife": "birnbaum-saunders",
    "trapezoid": "trapezoidal",
}
_BASE_TEN = (
    "write lognormal, whose log_mean and log_std are those of the natural logarithm: multiply "
    "those of log10 by 2.302585"
)
_REMARKS = {
    "genextreme": "the shape of gev has the opposite sign to SciPy's c",
    "truncnorm": "normal with truncate: [lower, upper] is the same family",
    "gumbel": "it is for largest values, and gumbel-min for smallest",
    "gumbel_l": "it is for smallest values, and 'gumbel' for largest",
    "weibull": "it is for smallest values, and scipy.weibull_max for largest",
}


def scipy_families() -> dict[str, Any]:
    """Return SciPy's continuous distributions by name."""
    import scipy.stats

    return {
        name: family
        for name, family in vars(scipy.stats).items()
        if isinstance(family, scipy.stats.rv_continuous)
    }


def advice_on_name(written: str, families: Collection[str], synonyms: Mapping[str, str]) -> str:
    """Say what to write in place of a name that is unknown."""
    own = {name: name for name in families} | dict(synonyms) | _inverted(_OWN)
    in_scipy = {name: name for name in scipy_families()} | _inverted(_IN_SCIPY)
    names = {squashed(name): name for name in [*in_scipy, *own]}
    word = squashed(written)
    if word in ("lognormal10", "log10normal", "lognorm10"):
        return _BASE_TEN
    if written.lower() == "gumbell":  # A doubled letter, or gumbel_l run together.
        return "write 'gumbel' for largest values, or 'gumbel-min' for smallest"
    if word in names:
        name = names[word]
        offers = [f"momrel's name for this family is '{own[name]}'"] if name in own else []
        if name in in_scipy:
            offers.append(f"SciPy's is 'scipy.{in_scipy[name]}', which takes SciPy's parameters")
        remark = _REMARKS.get(in_scipy.get(name, name))
        return "; ".join([*offers[:1], *filter(None, [remark]), *offers[1:]])
    close = misspelt(written, [*own, *in_scipy])
    if meant := list(dict.fromkeys(own.get(name) or f"scipy.{in_scipy[name]}" for name in close)):
        remarks = [_REMARKS[name] for name in close if name in _REMARKS and len(meant) == 1]
        question = f"did you mean {listing([repr(name) for name in meant], 'or')}?"
        return f"{question} ({remarks[0]})" if remarks else question
    return f"use {', '.join(families)}, or scipy.NAME for one of SciPy's"


def advice_on_scipy_name(written: str, families: Collection[str]) -> str:
    """Say what to write for an unknown `scipy.NAME`, most likely a misspelling of SciPy's."""
    if written not in families and (close := misspelt(written, scipy_families())):
        return f"did you mean {listing([repr(f'scipy.{name}') for name in close], 'or')}?"
    return advice_on_name(written, families, {})


def _inverted(table: Mapping[str, str]) -> dict[str, str]:
    return {other: name for name, others in table.items() for other in others.split()}
