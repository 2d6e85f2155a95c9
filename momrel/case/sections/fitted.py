"""Variables declared by a distribution that is fitted to test results, or to a summary of them."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from momrel.case.files import Files
from momrel.case.scope import Scope
from momrel.case.sections import data
from momrel.case.sections.distribution import FAMILY_SYNONYMS, read_modifiers
from momrel.case.sections.statistics import find_slips, read_parameters
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Node, Scalar, fields, items_of, plain_key
from momrel.errors import CaseError, listing, located, quoted, suggestion
from momrel.transform.distributions.catalogue import FAMILIES, positive
from momrel.transform.tested import Tested
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.transform.inference.fitting import Scatter
    from momrel.transform.inference.posterior import Prior

_SHARED_KEYS = (
    "distribution",
    "std",
    "cov",
    "prior",
    "estimate",
    "truncate",
    "maximum_of",
    "minimum_of",
)
DATA_KEYS = (*data.KEYS, *data.LIMIT_KEYS, *_SHARED_KEYS)
SUMMARY_KEYS = ("n", "mean", "log_mean", "log_std", *_SHARED_KEYS)
PRIOR_KEYS = ("mean", "std", "log_mean", "log_std", "n", "dof")
ESTIMATES = ("predictive", "ml")
SYNONYMS = {**FAMILY_SYNONYMS, "loglogistic": "log-logistic"}


def read_fitted_data(given: Mapping[str, Node], scope: Scope, files: Files) -> Tested:
    """Fit the named distributions to the variable's test results."""
    from momrel.transform.inference.fitting import EMPIRICAL, Assumptions, infer
    from momrel.transform.inference.predictive import Predictive

    names = read_families(given["distribution"])
    if names == (EMPIRICAL,):
        _refuse_keys(given, ("std", "cov", "prior"), "an empirical distribution has no parameters")
    assumptions = Assumptions(
        names, read_scatter(given, scope, names), _read_prior(given, scope, names)
    )
    own = {key: node for key, node in given.items() if key not in _SHARED_KEYS}
    results = data.read_measurements(own, files, allows_limits=True)
    with located(given["data"].line):
        inference = files.read_once(
            (results.values.tobytes(), results.sides.tobytes(), assumptions),
            lambda: infer(results.values, results.sides, assumptions),
        )
    modifiers = read_modifiers(given, scope)
    return Predictive(inference, modifiers, results, _takes_best_fit(given))


def read_summary(given: Mapping[str, Node], scope: Scope) -> Tested:
    """Fit a normal or lognormal distribution to the mean, the std and the number of some tests."""
    from momrel.transform.inference.fitting import CONJUGATE, Assumptions, infer_from_sample
    from momrel.transform.inference.predictive import Predictive
    from momrel.transform.inference.sample import Sample

    names = read_families(given["distribution"])
    if len(names) > 1 or names[0] not in CONJUGATE:
        raise CaseError(
            "a mean, a std and n are enough only for a normal or a lognormal; name one of those, "
            "or give the tests themselves as data",
            given["distribution"].line,
        )
    for key in given.keys() - {"distribution", "prior", "estimate", "truncate"}:
        if not scope.is_constant(given[key], key):
            raise CaseError(
                f"with n, {key} sums up some tests, so it cannot depend on a random variable; "
                "remove n, or give a number",
                given[key].line,
            )
    if not (count := scope.number(given["n"], "n")) >= 2 or count != round(count):
        raise CaseError(
            f"n is {count:.12g}; give a whole number, of at least 2 tests", given["n"].line
        )
    is_log = names == ("lognormal",)
    keys = ("mean", "std", "cov", "log_mean", "log_std")
    mean, std = _read_location({key: given[key] for key in keys if key in given}, scope, is_log)
    inference = infer_from_sample(
        Sample.of_summary(mean, std, count, is_log),
        Assumptions(names, prior=_read_prior(given, scope, names)),
    )
    modifiers = read_modifiers(given, scope)
    return Predictive(inference, modifiers, None, _takes_best_fit(given))


def read_families(node: Node) -> tuple[str, ...]:
    """Read the name of a distribution that can be fitted to tests, or a list of them."""
    from momrel.transform.inference.fitting import ANY_FAMILY, EMPIRICAL, NAMES

    names: dict[str, None] = {}
    for item in items_of(node):
        word = plain_key(written := scalars.text(item, "distribution"), "-")
        if (name := SYNONYMS.get(word, word)) not in NAMES:
            advice = (
                f"choose {listing(NAMES, 'or', len(NAMES))}"
                if name in FAMILIES or name.startswith("scipy")
                else suggestion(word, NAMES)
            )
            raise CaseError(f"{quoted(written)} cannot be fitted to tests; {advice}", item.line)
        names[name] = None
    if not names:
        raise CaseError("the list of distributions is empty; name one, or write any", node.line)
    for alone in (ANY_FAMILY, EMPIRICAL):
        if alone in names and len(names) > 1:
            raise CaseError(f"{alone} cannot be one of a list; give it alone", node.line)
    return tuple(names)


def read_scatter(
    given: Mapping[str, Node], scope: Scope, names: tuple[str, ...]
) -> "Scatter | None":
    """Read the std or the CoV that is known without the tests, if one is given."""
    from momrel.transform.inference import families
    from momrel.transform.inference.fitting import Scatter

    if "std" in given:
        _refuse_keys(given, ("cov",), "std is given too")
    if not (key := next((key for key in ("std", "cov") if key in given), None)):
        return None
    for name in names:
        if name in families.FAMILIES and families.FAMILIES[name].fixed_scale:
            _refuse_keys(given, (key,), f"the mean of the {name} distribution sets its scatter")
    with located(given[key].line):
        return Scatter(positive(key, scope.number(given[key], key, key == "cov")), key == "cov")


def _read_prior(given: Mapping[str, Node], scope: Scope, names: tuple[str, ...]) -> "Prior | None":
    from momrel.transform.inference.fitting import CONJUGATE
    from momrel.transform.inference.posterior import Prior

    if not (node := given.get("prior")):
        return None
    if len(names) > 1 or names[0] not in CONJUGATE:
        _refuse_keys(given, ("prior",), "only a normal or a lognormal by itself takes one")
    is_log = names == ("lognormal",)
    keys = ("log_mean", "log_std", "n", "dof") if is_log else ("mean", "std", "n", "dof")
    example = f"{{{keys[0]}: …, {keys[1]}: …, n: 3, dof: 10}}"
    entries = fields(node, "prior", PRIOR_KEYS, example)
    if set(entries) != set(keys):
        raise CaseError(
            f"write the prior of a {names[0]} as {example}, where n and dof count the tests that "
            "its mean and its std are worth",
            node.line,
        )
    prior = Prior(*(scope.number(entries[key], key) for key in keys))
    if not (prior.std > 0 and prior.n >= 0 and prior.dof >= 0):
        raise CaseError(
            f"in a prior, {keys[1]} is above 0, and n and dof are 0 or more; correct them",
            node.line,
        )
    return prior


def _read_location(given: Mapping[str, Node], scope: Scope, is_log: bool) -> tuple[float, float]:
    """Return the tests' mean and std, or for a lognormal those of their logarithms."""
    values = read_parameters(given, scope.number)
    if is_log and values.keys() == {"log_mean", "log_std"}:
        return values["log_mean"], positive("log_std", values["log_std"])
    if values.keys() != {"mean", "std"}:
        other = "; or their log_mean and log_std" if is_log else ""
        raise CaseError(f"with n, give the mean of the tests and their std or cov{other}")
    if not is_log:
        return values["mean"], values["std"]
    variance = math.log1p((values["std"] / positive("mean", values["mean"])) ** 2)
    return math.log(values["mean"]) - variance / 2, math.sqrt(variance)


def _takes_best_fit(given: Mapping[str, Node]) -> bool:
    node = given.get("estimate", Scalar(ESTIMATES[0]))
    return scalars.choice(node, "estimate", ESTIMATES, {"mle": "ml"}) == "ml"


def _refuse_keys(given: Mapping[str, Node], keys: tuple[str, ...], reason: str) -> None:
    for key in keys:
        if key in given:
            raise CaseError(f"{key} cannot be used, since {reason}; remove it", given[key].line)


def warn_of_tests(
    name: str, given: Mapping[str, Node], known: Tested, scope: Scope
) -> Iterator[Caution]:
    """Warn of what may be a slip in the test results, or in the scatter that is given."""
    yield from find_slips(name, given, known, scope)
    if known.data:
        yield from data.data_cautions(name, known.data)
