"""The section that lets a note be run again: the data, the files' checksums and the case itself."""

import hashlib
import os
from collections.abc import Iterator, Mapping

import yaml

from momrel.case.case import Case
from momrel.case.origin import Stamp
from momrel.case.syntax.tree import Entries, Items, Node, Scalar, as_text, from_python, named
from momrel.case.vector import stem
from momrel.errors import counted
from momrel.options import Options
from momrel.report.formats.markup import Markup, tag
from momrel.report.note.formulas import MOST_ROWS
from momrel.report.wording import harmless
from momrel.results import Outcome
from momrel.runtime.reading import decode
from momrel.studies.fit import FitResult
from momrel.transform.measurements import Measurements
from momrel.transform.tested import find_measurements
from momrel.version import __version__, identify_build

_MOST_VALUES = 300  # Nobody checks more by eye, and the checksum vouches for them.
_MOST_LINES = 600  # A longer case is generated, and would fill more than ten pages.
_LONGEST_CASE = 60_000  # The same limit in characters, for a case with very long lines.
_MARKS = {1: ">", -1: "<", 0: ""}  # A censored value is written as a limit.


def write_record(
    outcome: Outcome, case: Case | None, options: Mapping[str, object]
) -> Iterator[Markup]:
    if data := [tag("p", *parts) for parts in _list_data(outcome, case)]:
        yield from (tag("h3", "Test results, as they were read"), *data)
    files = (tag("tr", tag("td", a), tag("td", b)) for a, b in _list_files(outcome, case, options))
    if rows := list(files):
        yield tag("h3", "Files, with their SHA-256 checksums")
        yield tag("table", *rows, class_="files")
    if case:
        yield from _write_case(case)
    if case or outcome.options or isinstance(outcome, FitResult):
        yield _list_options(outcome, options)
    yield tag("p", f"Program: momrel {__version__}, build {identify_build()}.", class_="dim")


def _list_data(outcome: Outcome, case: Case | None) -> Iterator[tuple[str, ...]]:
    found = {stem(v.name): find_measurements(v.knowledge) for v in case.variables} if case else {}
    if isinstance(outcome, FitResult):
        found = {
            name: Measurements(c.values, "", c.sides if c.sides.size else None)
            for name, c in outcome.columns.items()
        }
    for name, data in list(found.items())[:MOST_ROWS]:
        if data:
            shown = zip(data.sides[:_MOST_VALUES], data.values, strict=False)
            values = ", ".join(f"{_MARKS[int(side)]}{value:.10g}" for side, value in shown)
            more = ", …" * (len(data.values) > _MOST_VALUES)
            yield tag("b", name), f", {counted(len(data.values), 'value')}: {values}{more}"


def _list_files(
    outcome: Outcome, case: Case | None, options: Mapping[str, object]
) -> Iterator[tuple[str, str]]:
    if case and (content := case.source.origin.content) is not None:
        name = "standard input" if case.path == "-" else str(case.path)
        yield name, hashlib.sha256(content).hexdigest()
    stamps = {path: case.source.stamps.get(path) for path in case.files} if case else {}
    table = outcome.case if isinstance(outcome, FitResult) else options.get("table")
    if isinstance(table, str | os.PathLike) and table != "-":
        stamps[os.fspath(table)] = Stamp.of(os.fspath(table))
    for path, stamp in stamps.items():
        if stamp and os.path.isdir(stamp.absolute_path):
            yield from _list_folder(path, stamp.absolute_path)
        else:
            yield path, _take_checksum(stamp)


def _list_folder(path: str, home: str) -> Iterator[tuple[str, str]]:
    found = sorted(os.path.join(at, name) for at, _, names in os.walk(home) for name in names)
    for file in found[:MOST_ROWS]:
        yield os.path.join(path, os.path.relpath(file, home)), _take_checksum(Stamp.of(file))
    if len(found) > MOST_ROWS:
        yield path, f"The folder has {len(found) - MOST_ROWS:,} more files."


def _take_checksum(stamp: Stamp | None) -> str:
    """Return the checksum, unless it would be that of other content than the analysis read."""
    if not stamp or not os.path.isfile(stamp.absolute_path):
        return "There is none, since the file cannot be read again."
    if Stamp.of(stamp.absolute_path) != stamp:
        return "There is none, since the file has changed since it was read."
    try:
        with open(stamp.absolute_path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        return f"There is none, since the file cannot be read: {error.strerror}."


def _write_case(case: Case) -> Iterator[Markup]:
    content, changes = case.source.origin
    if content is None:
        tree = _make_plain(case.source.tree)
        text = yaml.safe_dump(tree, sort_keys=False, allow_unicode=True, default_flow_style=None)
        changes = {f"rho.{a}.{b}": value for (a, b), value in case.source.rho.items()}
    else:
        text = decode(content)
    lines = text[:_LONGEST_CASE].rstrip().expandtabs(4).split("\n")
    yield tag("h3", "The case")
    # A line that wraps on paper goes on indented, as YAML needs it to if it is typed in again.
    rows = (tag("span", harmless(row)) for row in lines[:_MOST_LINES])
    yield tag("pre", Markup("\n".join(rows)))
    if len(lines) > _MOST_LINES or len(text) > _LONGEST_CASE:
        yield tag("p", "The case is too long to show whole. Keep its file with this note.")
    if changes:
        listed = " ".join(f"--set {name}={_write_change(value)}" for name, value in changes.items())
        yield tag("p", "It was solved with ", tag("code", listed), ".")


def _write_change(value: object) -> str:
    return f"{value:.8g}" if isinstance(value, float) else as_text(from_python(value))


def _make_plain(node: Node) -> object:
    """Turn the tree of a case that a script has built into lists, mappings, numbers and text."""
    if isinstance(node, Items):
        return [_make_plain(item) for item in node.items]
    if isinstance(node, Entries):
        return {key: _make_plain(value) for key, (_, value) in named(node, "", "").items()}
    if isinstance(node, Scalar) and node.text is None:
        return None
    text = as_text(node)
    for kind in (int, float):
        try:
            if str(number := kind(text)) == text:
                return number
        except ValueError:
            continue
    return {"True": True, "False": False}.get(text, text)


def _list_options(outcome: Outcome, given: Mapping[str, object]) -> Markup:
    """List the seed, and every option that differs from its default."""
    defaults = Options._field_defaults
    stated = {**defaults, **(outcome.options._asdict() if outcome.options else given)}
    stated["seed"] = getattr(outcome, "seed", stated["seed"]) or 0
    listed = "; ".join(
        f"{key.replace('_', ' ')} {_write_option(value)}"
        for key, value in stated.items()
        if key in defaults and value not in (None, []) and (key == "seed" or value != defaults[key])
    )
    return tag("p", f"Options: {listed}.", class_="dim")


def _write_option(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, tuple | list):
        return ", ".join(map(str, value))
    return f"{value:.8g}" if isinstance(value, float) else str(value)
