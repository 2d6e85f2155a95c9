"""Checking each `{{name}}` in a program's templates and command against the case's names."""

import codecs
import re
from collections.abc import Iterator

from momrel.case.scope import Scope
from momrel.case.vector import stem
from momrel.errors import CaseError, Faults, quoted, suggestion
from momrel.expression.expression import Expression
from momrel.expression.tokens import NAME, NUMBER
from momrel.external.model import Model
from momrel.external.placeholders import BRACES, FORMAT, Placeholder, split_braces

# Numbers are matched too, so that the E of 2.1E5 is not taken for a name.
_WORDS = re.compile(rf"{NUMBER}(?:[dD][-+]?[0-9]+)?|({NAME})")
_SHOWN_LENGTH = 60  # Braces can hold pages of text, and this much identifies them in a message.


def with_placeholders(model: Model, scope: Scope) -> Model:
    """Return the model with its placeholders, and with the definitions that they name.

    Call this once the scope has the definitions, since a placeholder may name one.
    """
    placeholders: dict[str, Placeholder] = {}
    definitions: dict[str, Expression] = {}
    faults = Faults()
    for name, text in model.templates.items():
        with faults:
            _refuse_utf16(text, *model.origins[name])
    for inside, place, line in _find_braces(model):
        with faults:
            found = split_braces(inside)._replace(place=place)
            if fault := _find_fault(found, scope, model):
                shown = " ".join(inside.decode(errors="replace").split())[:_SHOWN_LENGTH]
                raise CaseError(f"{place}: {{{{{shown}}}}} {fault}", line)
            if found.name in scope:
                placeholders.setdefault(found.key, found)
                scope.use(found.name)
                if definition := scope.definition(found.name):
                    definitions[found.name] = definition
    faults.refuse()
    return model._replace(placeholders=tuple(placeholders.values()), definitions=definitions)


def _refuse_utf16(text: bytes, path: str, line: int | None) -> None:
    """Refuse UTF-16, which PowerShell and Notepad can save, and in which no braces are found."""
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and b"{\0{" in text:
        raise CaseError(
            f"{path} is saved as UTF-16, in which {{{{…}}}} is not filled in; save it as UTF-8 or "
            "ANSI",
            line,
        )


def _find_braces(model: Model) -> Iterator[tuple[bytes, str, int | None]]:
    """Yield what each pair of double braces holds, its place, and the line of the case."""
    for name, text in model.templates.items():
        path, line = model.origins[name]
        row, counted = 1, 0
        for match in BRACES.finditer(text):
            row, counted = row + text.count(b"\n", counted, match.start()), match.start()
            yield match[1], f"{path}:{row}", line
    for word in model.command:
        for inside in BRACES.findall(word.encode()):
            yield inside, "command", model.origins[""][1]


def _find_fault(found: Placeholder, scope: Scope, model: Model) -> str | None:
    """Return what is wrong with a placeholder.

    Return None if it can be filled, and also if the braces are not meant for momrel at all.
    """
    if size := scope.size(name := stem(found.name)):
        if found.name == name or found.name not in scope:
            return (
                f"names the vector {name}, and a placeholder takes one number; write one for each "
                f"entry, from {{{{{name}[1]}}}} to {{{{{name}[{size}]}}}}"
            )
    elif found.name not in scope:
        if known := [word for word in _WORDS.findall(found.key) if word in scope]:
            return (
                f"holds the name {known[0]}, but only a name alone is filled in; put a formula "
                "under define, and write its name here"
            )
        if re.fullmatch(rf"{NAME}\S*", found.name) and not re.search(r"\S\s", found.format):
            inputs = [name for name in scope if name not in model.outputs]
            return f"is not a variable, constant or definition; {suggestion(found.name, inputs)}"
        return None
    if scope.uses_output(found.name):
        return "depends on an output of the model, so it cannot be an input; name another value"
    if scope.lacks_stated_unit(name):
        return (
            "has a dimension, and the program needs it in a known unit; declare it as in "
            f"{name}: {{{'value' if scope.has_constant(name) else 'formula'}: …, unit: "
            f"{scope.units[name]}}}"
        )
    if not FORMAT.fullmatch(found.format):
        return (
            f"has the format {quoted(found.format)}, which does not write a plain number; use one "
            "such as 10.4e, 8.3f or 5d"
        )
    return None
