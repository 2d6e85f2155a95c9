"""Results as CSV. Each command has its own columns, the same for every case."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from momrel.report.pages.records import flatten, list_columns
from momrel.report.wording import harmless
from momrel.results import Outcome

_SIGNED_NUMBER = re.compile(r"[-+][.,]?[0-9][0-9.,]*([eE][-+]?[0-9]+)?%?")
# A spreadsheet would run these as a formula, also after a semicolon in some locales.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+@-])")


def header(command: str, parameters: Sequence[str], carried: Sequence[str] | None = None) -> str:
    """Return the first line for this command, with a column for each changed parameter.

    For a table of members, the row's name and the `carried` columns come before those.
    """
    return _line(column.heading for column in list_columns(command, parameters, carried))


def csv_rows(
    command: str, parameters: Sequence[str], outcome: Outcome, carried: Sequence[str] | None = None
) -> str:
    """Return the lines of one outcome, in the columns of `header`. A member has just one."""
    is_member = carried is not None
    columns = _list_columns(command, tuple(parameters), None if carried is None else tuple(carried))
    return "\n".join(map(_line, flatten(command, outcome, columns, is_member).rows))


_list_columns = lru_cache(maxsize=1)(list_columns)  # Every row of a batch has the same.


def _line(cells: Iterable[object]) -> str:
    csv.writer(line := io.StringIO(), lineterminator="").writerow(map(_cell, cells))
    return line.getvalue()


def _cell(value: object) -> str:
    if value is None or value == "":  # Most cells are empty.
        return ""
    if isinstance(value, str):
        return value if _SIGNED_NUMBER.fullmatch(value) else _FORMULA.sub(r"\1'", harmless(value))
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else ""
    return str(value).lower()
