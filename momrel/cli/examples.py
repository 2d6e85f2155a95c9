"""`momrel example`: list the bundled cases, or copy one into the current folder."""

import os
from pathlib import Path

from momrel.case.reader import load
from momrel.cli.answers import EXIT_CODES
from momrel.cli.batch import complain
from momrel.errors import CaseError, listing, quoted, suggestion
from momrel.external.fingerprint import with_modules
from momrel.report.layout import render
from momrel.report.parts import TypedColumn, line, table
from momrel.runtime.writing import whole_file

_PACKAGE = Path(__file__).parent.parent
# A wheel has them inside the package, and a checkout beside it.
_HOME = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"


def list_or_write(name: str | None) -> int:
    """Write the named example, or list them all if there is no name. Return the exit code."""
    paths = {path.stem: path for path in sorted(_HOME.rglob("*.yaml"), key=lambda path: path.stem)}
    if name is None:
        rows = ([stem, load(path).title or ""] for stem, path in paths.items())
        listed = table("", [TypedColumn("name", "Name"), TypedColumn("title", "Case")], rows)
        print(render([listed, line("'momrel example NAME' writes one here.", "dim")]).lstrip("\n"))
        return 0
    try:
        if (stem := name.removesuffix(".yaml")) not in paths:
            raise CaseError(f"there is no example {quoted(name)}; {suggestion(stem, paths)}")
        print(_copy_example(paths[stem]))
    except CaseError as error:
        complain(f"error: {error}")
        return EXIT_CODES["invalid"]
    return 0


def _copy_example(path: Path) -> str:
    """Copy a case and the files that it needs, and return a message that says how to run it."""
    case = load(path)
    beside = map(Path, with_modules(case.model, []).files.values() if case.model else ())
    needed = [path, *map(Path, case.files), *beside]
    # A file of the same name that the case does not read is its table of members.
    has_table = (members := path.with_suffix(".csv")).exists() and members.name not in [
        p.name for p in needed
    ]
    files = {source.name: source.read_bytes() for source in (*needed, *[members] * has_table)}
    for name, content in files.items():
        if os.path.lexists(name) and not (
            os.path.isfile(name) and Path(name).read_bytes() == content
        ):
            raise CaseError(
                "this file is here already, and would be lost; move it, or use another folder",
                path=name,
            )
    for name, content in files.items():
        with whole_file(name) as file:
            file.write(content)
    command = (
        f"momrel {'run' if case.limit_state else 'moments'} "
        f"{path.name}{' --allow-code' if case.model else ''}"
        f"{f' --table {members.name} --method form' if has_table else ''}"
    )
    return f"Wrote {listing(list(files))}. Now try: {command}"
