"""The unit that a column's header or its row of units gives, and the factor that converts it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from momrel import units
from momrel.errors import CaseError, quoted
from momrel.tables.grid import as_text
from momrel.tables.header import NO_UNIT, strip_unit
from momrel.tables.rows import Row

if TYPE_CHECKING:
    from momrel.tables.table import Column


_NAME_OF_UNITS = re.compile(r"units?|uom|einheit|unité|unidad", re.IGNORECASE)


class Heading(NamedTuple):
    """One cell above a column's numbers."""

    text: str
    line: int
    is_unit: bool = False  # It stands in a row of units.


def list_headings(column: "Column") -> Iterator[Heading]:
    """Yield the cells from the numbers up to the header, or those of a format that has units."""
    layout = column.layout
    if stated := layout.grid.units.get(column.position):
        yield Heading(stated, layout.grid.rows[0].line, is_unit=True)
        return
    if layout.header:
        yield from list_unit_cells(layout.header, layout.body)
    for row in layout.above:
        yield Heading(as_text(row.at(column.position)), row.line, row is not layout.header)
        if row is layout.header:
            return


def list_unit_cells(header: Row, body: Sequence[Row]) -> Iterator[Heading]:
    """Yield each unit that stands in a column which is headed as one of units."""
    for position, name in enumerate(header.cells):
        if _NAME_OF_UNITS.fullmatch(as_text(name).strip()):
            lines = {as_text(row.at(position)): row.line for row in body}
            for text, line in lines.items():
                if (unit := units.find_unit(text)) and not unit.is_bare:
                    yield Heading(text, line, is_unit=True)


def find_factor(headings: Iterable[Heading], wanted: units.Unit) -> float:
    """Return the factor into the wanted unit. A column that gives no unit is in that one."""
    factors = {}
    for heading in headings:
        if (unit := _read_heading(heading, wanted)) is None:
            continue
        if not unit.fits(wanted):
            way_out = (
                f"its values must be in {wanted}, or in a unit that converts to it; "
                f"{units.advise(unit, wanted)}"
                if str(wanted)
                else f"the case gives its values none; give them one there, as in unit: {unit}"
            )
            raise CaseError(
                f"the column under {quoted(heading.text)} {units.describe(unit)}, but {way_out}",
                heading.line,
            )
        factors[unit.factor_to(wanted)] = heading
    if len(factors) > 1:
        one, other, *_ = factors.values()
        raise CaseError(
            f"{quoted(one.text)} and {quoted(other.text)} give one column two units; "
            "put it all in one",
            one.line,
        )
    return next(iter(factors), 1.0)


def _read_heading(heading: Heading, wanted: units.Unit) -> units.Unit | None:
    text = heading.text.strip()
    written = text if heading.is_unit else text.removeprefix(strip_unit(text))
    if written.strip() and text not in NO_UNIT:
        written = re.sub(r"^\s*(?:[,/] |in )", "", written).strip()
        is_bracketed = written[:1] + written[-1:] in ("()", "[]")
        unit = units.read_unit(written[1:-1] if is_bracketed else written, heading.line)
        return None if unit.is_bare and not wanted.has(units.NUMBER) else unit
    # In `fc_MPa` or `fc (psi) 28d` a word may be a part of the name, unless it fits.
    words = re.split(r"[\s_()\[\],]+", text)
    for place, word in enumerate([*words, text.partition("/")[2]]):
        if (len(word) > 1 and word != "in") or (place and word == "m") or f"({word})" in text:
            found = units.find_unit(word)
            if found and found.fits(wanted) and not (found.is_bare or wanted.is_bare):
                return found
    return None
