"""The pieces that every page of tables is made of. Text is never read as Rich markup."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from momrel.case.vector import stem
from momrel.report.wording import NOTHING, fixed, general, harmless
from momrel.results import Outcome, VariableSummary
from momrel.transform.marginals.registry import TRANSFORMS
from momrel.warnings import Caution, FewTests

MOST_VARIABLES = 30  # A table of this many rows still fits on a screen.
_FILE_WIDTH = 100  # A file has a fixed width, so that it does not depend on the terminal.
_LEAST_WIDTH = 72  # In a narrower terminal, the tables would fold their numbers.


class WarningText(Text):
    """A paragraph that is a warning, so that a report can set it apart."""


class InNote(Group):
    """Parts of a page that a calculation note leaves out, since it says the same more fully."""


def warning(label: str, message: str, colour: str = "yellow") -> Text:
    return WarningText.assemble((f"{label}: ", f"bold {colour}"), line(message))


def line(text: str, style: str = "") -> Text:
    """Return text that is safe to print, whatever a user has put in it."""
    return Text(harmless(text), style)


def heading(outcome: Outcome) -> Text:
    if outcome.row is not None:
        name = line(
            f"{outcome.title}, row {outcome.row}" if outcome.title else f"Row {outcome.row}", "bold"
        )
        return Text.assemble(
            name, line(f"  ({outcome.case})" if outcome.case else "", "dim"), no_wrap=True
        )
    if not outcome.title:
        return Text.assemble(line(outcome.case or "Case", "bold"), no_wrap=True)
    path = line(f"  ({outcome.case})" if outcome.case else "", "dim")
    return Text.assemble(line(outcome.title, "bold"), path, no_wrap=True)


def verdict(outcome: Outcome) -> str:
    """Return the status in a word or two for a table, or nothing if all is well."""
    words = {"ok": "", "unmet": "NOT met", "invalid": "refused", "failed": "no answer"}
    if outcome.status == "ok" and getattr(outcome, "target_beta", None) is not None:
        return "met"
    if any(caution.code == "target-undecided" for caution in outcome.warnings):
        words["unmet"] = "NOT shown"
    return words.get(outcome.status, outcome.status)


def find_judged_beta(outcome: Outcome) -> float | None:
    """Return the lowest β that a target is about: a hazard's, or the predictive one, if any."""
    tests = outcome.statistical
    judged = (each for each in (outcome, tests and tests.run) if each)
    betas = ((getattr(each, "time", None) or each).beta for each in judged)
    return min((beta for beta in betas if beta is not None), default=None)


def warnings(outcome: Outcome) -> Iterator[RenderableType]:
    """Yield the changed parameters, and then the warnings with the gravest first."""
    if outcome.parameters:
        values = (
            f"{key} = {value:.10g}" if isinstance(value, float) else f"{key} = {value}"
            for key, value in outcome.parameters.items()
        )
        yield line(f"With {', '.join(values)}.")
    yield from by_severity(list_shown_warnings(outcome))


def list_shown_warnings(outcome: Outcome) -> list[Caution]:
    """List the warnings, but for those that the statement of the predictive β stands in for."""
    is_stated = outcome.statistical is not None and outcome.statistical.beta is not None
    return [c for c in outcome.warnings if not (is_stated and isinstance(c, FewTests))]


def by_severity(cautions: Sequence[Caution]) -> Iterator[Text]:
    """Yield the doubts, then the warnings to check, and then one line for all the notes."""
    for severity, word, style in (("doubt", "Doubt", "red"), ("check", "Warning", "yellow")):
        for code, message in (c for c in cautions if c.severity == severity):
            yield Text()
            yield warning(f"{word} ({code})", message, style)
    if notes := [*dict.fromkeys(c.code for c in cautions if c.severity == "note")]:
        yield Text()
        yield line(f"Notes that do not bear on this answer: {', '.join(notes)}.", "dim")


def table(
    title: str, headers: Sequence[str], rows: Iterable[Sequence[str | Text]]
) -> Iterator[RenderableType]:
    """Yield a table without its empty columns. A header that starts with '<' is over words."""
    cells = [[line(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    kept = [index for index in range(len(headers)) if any(row[index].plain for row in cells)]
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index in kept:
        words = headers[index].startswith("<")
        grid.add_column(
            line(headers[index].lstrip("<")),
            justify="left" if words else "right",
            overflow="fold",  # A number must never be cut short.
            no_wrap=not words,
        )
    for row in cells:
        grid.add_row(*(row[index] for index in kept))
    yield Text()
    if title:
        yield line(title, "bold")
    yield grid


def left_out(count: int, what: str) -> Iterator[Text]:
    """Say where to find the rows that a table has no room for, if there are any."""
    if count:
        yield line(f"{count:,} {what} are in --format json.", "dim")


def merge_entries(variables: Mapping[str, VariableSummary]) -> dict[str, VariableSummary]:
    """Put one summary, named as in `q[1..20]`, in place of the equal ones of a vector's entries."""
    last = {stem(name): name for name in variables}
    return {label_vector(name): variables[name] for name in last.values()}


def label_vector(last: str) -> str:
    """Turn the name of a vector's last entry into that of them all, and leave any other name."""
    return last if last.endswith("[1]") else last.replace("[", "[1..")


def variables_table(
    variables: Mapping[str, VariableSummary], shown: Sequence[str]
) -> Iterator[RenderableType]:
    variables, wanted = merge_entries(variables), set(map(stem, shown))
    shown = [name for name in variables if stem(name) in wanted]
    rows = (
        [
            name,
            v.transform,
            *_describe_moments(v),
            f"{v.n or ''}",
        ]
        for name, v in ((name, variables[name]) for name in shown)
    )
    headers = ["<Variable", "<Transform", "Mean", "Std", "Skewness", "Kurtosis", "Values"]
    yield from table("Variables", headers, rows)
    yield from left_out(len(variables) - len(shown), "more variables")


def _describe_moments(variable: VariableSummary) -> list[str]:
    """Write the four moments. A predictive distribution's tail may be too heavy to have them."""
    mean, std, skewness, kurtosis = (
        variable.mean,
        variable.std,
        variable.skewness,
        variable.kurtosis,
    )
    cells = [general(mean, 6), general(std), fixed(skewness), fixed(kurtosis)]
    is_fitted = variable.families and TRANSFORMS[variable.transform].is_exact
    return ["none" if is_fitted and cell == NOTHING else cell for cell in cells]


def render(parts: Iterable[RenderableType], plain: bool = False) -> str:
    """Return the parts as standard output would show them, or if `plain` for a file."""
    console = Console(markup=False, emoji=False, highlight=False)
    if plain:
        console = Console(
            file=io.StringIO(),
            width=_FILE_WIDTH,
            color_system=None,
            markup=False,
            emoji=False,
            highlight=False,
        )
    console.size = max(console.width, _LEAST_WIDTH), console.height
    with console.capture() as captured:
        for part in parts:
            console.print(part, soft_wrap=getattr(part, "no_wrap", False))
    return "\n".join(row.rstrip() for row in captured.get().splitlines())
