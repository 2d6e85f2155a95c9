"""Whether a table as a whole is lopsided. A few lightly loaded members are no sign of a slip."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from momrel.case.case import Case
from momrel.case.parameters import with_parameters
from momrel.errors import CaseError
from momrel.options import Options
from momrel.problem.space import build_space
from momrel.verdict.slips import warn_of_lopsided
from momrel.warnings import Caution

# Rows that are looked at, evenly spread. Each takes a reading of the case, and a slip is in all.
_MOST_ROWS = 9


def warn_of_most_rows(
    case: Case, table: Sequence[Mapping[str, Any] | None], options: Options
) -> list[Caution]:
    """Return one `lopsided` for the whole table if most valid rows have it. No search runs."""
    rows = [parameters for parameters in table if parameters is not None]
    count, found = min(len(rows), _MOST_ROWS), []
    for place in range(count):
        with suppress(CaseError):
            changed = with_parameters(case, rows[(2 * place + 1) * len(rows) // (2 * count)])
            space = build_space(changed, options)
            found.append(warn_of_lopsided(changed, space.fitted, space.joint))
    warned = [cautions[0] for cautions in found if cautions]
    if 2 * len(warned) <= len(found):
        return []
    example = min(warned, key=lambda caution: caution.severity != "doubt")
    return [example._replace(message=f"most rows are lopsided; in one, {example.message}")]
