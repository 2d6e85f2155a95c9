"""The section of a note that sets the limit state, and all that it is built from, as formulas."""

from collections.abc import Iterable, Iterator, Mapping

from momrel.case.case import Case
from momrel.case.reader import sections
from momrel.case.syntax.quantities import first_scalar
from momrel.case.syntax.tree import Entries, Node, Scalar, as_text, named
from momrel.errors import counted, listing
from momrel.report.formats.formula import typeset
from momrel.report.formats.markup import Markup, joined, tag

MOST_ROWS = 100  # More would swamp the note, and the case at its end has them all.
_MOST_CUT_SETS = 12  # More cannot be taken in from a sentence.


def list_entries(case: Case, section: str) -> dict[str, Node]:
    """Return the names and values of a section, as the case wrote them."""
    node = sections(case.source.tree).get(section)
    return {key: value for key, (_, value) in named(node, section, "").items()} if node else {}


def name_margin(case: Case) -> str:
    """Return the symbol of the limit state, which is g unless the case uses that for another."""
    return next(name for name in ("g", "Z", "M", "margin", "g′") if name not in case.source.scope)


def write_formulas(case: Case | None) -> Iterator[Markup]:
    if not case:
        return
    given, names = sections(case.source.tree), set(case.source.scope)
    if case.system:
        yield tag("p", f"A limit state fails where it is 0 or less. {_describe_system(case)}")
        yield _set_equations(list_entries(case, "limit_states"), names)
    elif "limit_state" in given:
        yield tag("p", "The structure fails where ", tag("var", g := name_margin(case)), " ≤ 0.")
        yield _set_equations({g: given["limit_state"]}, names)
    if responses := dict(_list_responses(case)):
        yield from (tag("p", "The responses are"), _set_equations(responses, names))
    if definitions := list_entries(case, "define"):
        yield from (tag("p", "with"), _set_equations(definitions, names))
    if model := case.model:
        source = " ".join(model.command) or as_text(list_entries(case, "model")["python"])
        kind = "program" if model.command else "Python function"
        yield tag("p", f"The {kind} ", tag("code", source), f" gives {listing(model.outputs)}.")
    yield from _write_history(case, names)


def _describe_system(case: Case) -> str:
    assert case.system
    names, cuts = list(case.system.components), case.system.cut_sets
    if case.system.is_series:
        return "The structure fails when any one of them does."
    if len(cuts) == 1:
        return "The structure fails only when all of them do."
    if len(cuts) > _MOST_CUT_SETS:
        return f"The structure fails with any of the {len(cuts):,} cut sets that the case lists."
    groups = (" and ".join(names[index] for index in sorted(cut)) for cut in cuts)
    return f"The structure fails with {'; or with '.join(groups)}."


def _list_responses(case: Case) -> Iterator[tuple[str, Node]]:
    for name, node in list_entries(case, "responses").items():
        if isinstance(node, Entries):
            for key, (_, value) in named(node, name, "").items():
                yield f"{key} of {name}", value
        else:
            yield name, node


def _set_equations(formulas: Mapping[str, Node], names: Iterable[str]) -> Markup:
    known = set(names)
    rows = [
        tag(
            "tr",
            tag("td", tag("var", name)),
            tag("td", "="),
            tag("td", typeset(as_text(node), known), *_write_labels(first_scalar(node))),
        )
        for name, node in list(formulas.items())[:MOST_ROWS]
    ]
    more = tag("p", f"The case has {len(formulas) - MOST_ROWS:,} more.", class_="dim")
    return joined(tag("table", *rows, class_="formulas"), *[more] * (len(formulas) > MOST_ROWS))


def _write_labels(value: Scalar) -> Iterator[Markup]:
    if labels := [*filter(None, (value.description, value.label and f"in {value.label}"))]:
        yield tag("span", f"\u2003({', '.join(labels)})", class_="dim")


def _write_history(case: Case, names: set[str]) -> Iterator[Markup]:
    if period := case.time:
        unit = f" {period.unit or ''}".rstrip()
        survived = f" It has stood until t = {period.time_of(period.survived):g}."
        yield tag(
            "p",
            f"The structure is assessed until t = {period.time_of(period.steps):g}{unit}, in "
            f"{counted(period.steps, 'step')} of {period.step:g}.",
            survived if period.survived else "",
        )
    items = []
    for seen in case.evidence[:MOST_ROWS]:
        readings = listing([f"{value:.8g}" for value in seen.values], most=MOST_ROWS)
        unit = f" {seen.unit}".rstrip()
        said = f" was measured as {readings}{unit}, with an error of std {seen.std:.8g}{unit}"
        when = "" if seen.at is None else f", at t = {seen.at:g}"
        formula = tag("span", typeset(seen.text, names), class_="formula")
        items.append(tag("li", formula, said if seen.values else " was observed", f"{when}."))
    if items:
        yield from (tag("h3", "Evidence"), tag("ul", *items))
