"""The section of a note that says what is assumed of each variable, constant and pair."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from momrel.case.case import Case, Variable
from momrel.case.sections.distribution import FAMILY_SYNONYMS
from momrel.case.sections.variables import KEY_SYNONYMS, KEYS
from momrel.case.syntax.quantities import first_scalar
from momrel.case.syntax.tree import Node, Scalar, as_text, fields, named, plain_key
from momrel.case.vector import stem
from momrel.errors import CaseError, counted
from momrel.problem.marginals import fit_marginals, summarise_variables
from momrel.report.formats.elements import tabulate
from momrel.report.formats.markup import Markup, tag
from momrel.report.note.formulas import MOST_ROWS, list_entries
from momrel.report.pages.common import UNIT, VARIABLE, label_vector
from momrel.report.pages.few_tests import describe_families
from momrel.report.parts import NUMBER, Cell, CellKind, TypedColumn, Value, digits
from momrel.report.wording import general
from momrel.results import Outcome, VariableSummary
from momrel.transform.knowledge import Conditional, LMoments
from momrel.transform.marginals.registry import AUTOMATIC, TRANSFORMS
from momrel.transform.moments import Moments
from momrel.transform.tested import Tested

Summaries = Mapping[str, VariableSummary]
_MOST_ITEMS = 8  # A longer list is cut short in a cell, and the case at the note's end has it all.
_ROUNDING = 1e-9  # A mean below this share of the std is 0, and has no CoV.
# These keys of a variable have a column of their own, are put into words, or say how to read data.
_SHOWN_OTHERWISE = {
    *("distribution", "mean", "std", "cov", "skewness", "kurtosis", "excess_kurtosis", "n"),
    *("unit", "description", "characteristic", "transform", "maximum_of", "minimum_of", "every"),
    *("data", "column", "sheet", "range", "separator", "decimal", "missing", "count", "size"),
    "period",
}
_WORDS = {
    "maximum_of": "the largest of {} draws",
    "minimum_of": "the smallest of {} draws",
    "every": "drawn anew at intervals of {}",
    "period": "as the largest in a period of {}",
}
_RESHAPING = {"truncate", "maximum_of", "minimum_of", "period"}  # They change a draw's moments.
_KINDS_OF_RHO = {"spearman": "Spearman's ρ", "kendall": "Kendall's τ", "normal": "Normal-space ρ"}
_COLUMNS = (
    VARIABLE,
    TypedColumn("description", "Description"),
    TypedColumn("distribution", "Distribution"),
    TypedColumn("mean", "Mean", NUMBER),
    TypedColumn("std", "Std", digits(4)),
    TypedColumn("cov", "CoV", digits(3)),
    TypedColumn("characteristic", "Characteristic", NUMBER),
    UNIT,
)
_PAIR = TypedColumn("pair", "Pair")


def summarise(outcome: Outcome, case: Case | None, options: Mapping[str, object] = {}) -> Summaries:
    """Return the variables as the outcome has them, or else as the case declares them.

    A distribution that is fitted to tests has the moments of its best fit, which a checker can
    compare with the tests. Its predictive distribution may have none.
    """
    found: Summaries = getattr(outcome, "variables", None) or {}
    if case and not found:
        stated = outcome.options.transform if outcome.options else options.get("transform")
        try:
            transform = str(stated or case.analysis.get("transform", AUTOMATIC))
            found = summarise_variables(fit_marginals(case, transform)[0][bool(case.time) :])
        except CaseError:
            return {}
    tested = (v for v in case.variables if v.name in found) if case else ()
    return {
        **found,
        **{
            v.name: replace(found[v.name], mean=fit.mean, std=fit.std)
            for v in tested
            if isinstance(v.knowledge, Tested) and (fit := v.knowledge.best_fit.moments)
        },
    }


def write_variables(case: Case | None, summaries: Summaries) -> Iterator[Markup]:
    declared = {variable.name: variable for variable in case.variables} if case else {}
    written = list_entries(case, "variables") if case else {}
    last = list({stem(name): name for name in summaries}.values())
    rows = (
        _write_row(name, summaries[name], declared.get(name), written.get(stem(name)))
        for name in last[:MOST_ROWS]
    )
    yield from tabulate("", _COLUMNS, rows)
    if len(last) > MOST_ROWS:
        yield tag("p", f"The case has {len(last) - MOST_ROWS:,} more variables.", class_="dim")
    if any(isinstance(variable.knowledge, Tested) for variable in declared.values()):
        about = (
            "Where a distribution is fitted to tests, the mean and std are those of its best fit. "
            "The predictive β also allows for the doubt about them."
        )
        yield tag("p", about, class_="dim")
    if case:
        yield from _write_dependence(case)
        yield from _write_constants(case, written)


def _write_row(
    name: str, summary: VariableSummary, variable: Variable | None, node: Node | None
) -> list[Value]:
    mean, std = (
        v if v is not None and math.isfinite(v) else None for v in (summary.mean, summary.std)
    )
    has_cov = mean is not None and std is not None and abs(mean) > _ROUNDING * std
    characteristic: Value = "" if summary.characteristic is None else summary.characteristic
    if variable and variable.characteristic and variable.characteristic.is_quantile:
        remark = f" ({100 * variable.characteristic.value:.6g}%)"
        characteristic = Cell(characteristic, CellKind("number", lambda x: general(x) + remark))
    return [
        label_vector(name),
        summary.description or "",
        _describe(summary, variable, node) if variable and node else summary.transform,
        mean if has_cov or not (mean and std) else 0,
        std,
        std / abs(mean) if has_cov and mean and std else None,
        characteristic,
        summary.unit or "",
    ]


def _describe(summary: VariableSummary, variable: Variable, node: Node) -> str:
    """Name the distribution, or say what stands in for one, with whatever else shapes it."""
    given, known = fields(node, "", KEYS, "", KEY_SYNONYMS), variable.knowledge
    if isinstance(known, Tested):
        parts = [
            f"{describe_families(known.families)}, fitted to {counted(summary.n or 0, 'test')}"
        ]
    elif isinstance(name := given.get("distribution"), Scalar):
        word = plain_key(name.text or "", "-")
        parts = [str(name.text) if "." in word else FAMILY_SYNONYMS.get(word, word)]
    elif summary.n:
        parts = [counted(summary.n, "test")]
    elif isinstance(known, Moments):
        shape = (
            f"{key} {value:.6g}" for key, value in known._asdict().items() if value is not None
        )
        parts = ["known by its moments", *islice(shape, 2, None)]
    else:
        parts = ["known by its L-moments"] * isinstance(known, LMoments)
    # A parameter that depends on other variables, or belongs to one draw, is not in the columns.
    is_reshaped = isinstance(known, Conditional) or given.keys() & _RESHAPING
    stated = {"mean", "std", "cov"} if is_reshaped or isinstance(known, Tested) else set()
    parts += [
        _write_parameter(key, value)
        for key, value in given.items()
        if key in stated or key not in _SHOWN_OTHERWISE
    ]
    parts += [
        words.format(_write_value(given[key])) for key, words in _WORDS.items() if key in given
    ]
    if not TRANSFORMS[summary.transform].is_exact:
        parts.append(f"by the {summary.transform} transform")
    return ", ".join(parts)


def _write_parameter(key: str, node: Node) -> str:
    """Write one parameter. Fractiles and return periods are put into an engineer's words."""
    if key not in ("quantiles", "return_periods"):
        return f"{key.replace('_', ' ')} {_write_value(node)}"
    words = "{} at probability {}" if key == "quantiles" else "{} at return period {}"
    entries = named(node, "", "").items()
    return ", ".join(words.format(_write_value(value), at) for at, (_, value) in entries)


def _write_value(node: Node) -> str:
    """Write a value as the case does, but a computed number with no more digits than matter."""
    try:
        return f"{float(text := as_text(node, _MOST_ITEMS)):.8g}"
    except ValueError:
        return text


def _write_dependence(case: Case) -> Iterator[Markup]:
    rho, names = case.stated_rho, case.names
    first, second = np.nonzero(np.triu(rho, 1))
    pairs: list[list[Value]] = [
        [f"{names[a]}, {names[b]}", rho[a, b]]
        for a, b in islice(zip(first, second, strict=True), MOST_ROWS)
    ]
    title = "Correlation" + ", from the data" * case.correlation.from_data
    coefficient = TypedColumn("rho", _KINDS_OF_RHO.get(case.correlation.kind, "ρ"), digits(6))
    yield from tabulate(title, [_PAIR, coefficient], pairs)
    if len(first) > MOST_ROWS:
        yield tag("p", f"{len(first) - MOST_ROWS:,} more pairs are correlated.", class_="dim")
    copulas = (
        (f"{names[c.first]}, {names[c.second]}", c.family, c.theta, c.tau)
        for c in case.copulas[:MOST_ROWS]
    )
    theta, tau = TypedColumn("theta", "θ", NUMBER), TypedColumn("tau", "Kendall's τ", digits(4))
    yield from tabulate("Copulas", [_PAIR, TypedColumn("family", "Copula"), theta, tau], copulas)
    is_linked = any(isinstance(v.knowledge, Conditional) for v in case.variables) or case.fields
    if not (pairs or case.copulas) and len(names) > 1 + bool(case.time):
        words = "Apart from what the table says, the" if is_linked else "The"
        yield tag("p", f"{words} variables are independent.")


def _write_constants(case: Case, variables: Mapping[str, Node]) -> Iterator[Markup]:
    written = {**variables, **list_entries(case, "constants")}
    values: dict[str, list[str]] = {}
    for name, value in case.constants.items():
        values.setdefault(stem(name), []).append(f"{value:.8g}")
    rows = []
    for name, entries in islice(values.items(), MOST_ROWS):
        shown = ", ".join(entries[:_MOST_ITEMS] + ["…"] * (len(entries) > _MOST_ITEMS))
        formula = _write_value(written[name]) if isinstance(written.get(name), Scalar) else shown
        given, unit = (
            first_scalar(written.get(name, Scalar(None))),
            case.source.scope.units.get(name),
        )
        shown += f" {unit or given.label or ''}".rstrip()
        is_plain = formula in (shown, shown.rpartition(" ")[0])
        rows.append([name, given.description or "", shown, "" if is_plain else formula])
    columns = [
        TypedColumn("name", "Name"),
        TypedColumn("description", "Description"),
        TypedColumn("value", "Value"),
        TypedColumn("formula", "From"),
    ]
    yield from tabulate("Constants", columns, rows)
