"""The parameters that `--solve` names, each with its bounds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from momrel.case.case import Case
from momrel.case.parameters import refuse_mixed, unit_of_parameter, value_of
from momrel.case.syntax import scalars
from momrel.case.syntax.quantities import mark
from momrel.case.syntax.tree import from_python
from momrel.errors import CaseError, located, quoted

Solve = str | Sequence[str] | Mapping[str, tuple[float | None, float | None] | None]


class Unknown(NamedTuple):
    """A parameter to solve for. An open end is infinite.

    `start` is the case's own value, which may lie outside the bounds.
    """

    name: str
    start: float
    low: float
    high: float


def read_unknowns(case: Case, solve: Solve) -> list[Unknown]:
    """Read `b=5:15,h=15:,R.mean`, a list of such texts, or a mapping from names to bounds."""
    found: dict[str, Unknown] = {}
    with located(path=case.path):
        for name, bounds in solve.items() if isinstance(solve, Mapping) else _split(solve):
            if not isinstance(name, str) or not name:
                raise CaseError("--solve needs a parameter's name, as in --solve b=5:15")
            if name in found:
                raise CaseError(f"--solve gives {quoted(name)} twice; keep one")
            found[name] = Unknown(name, value_of(case, name), *_read_bounds(case, name, bounds))
        if not found:
            raise CaseError("say what to solve for, as in --solve R.mean")
    return list(found.values())


def _split(solve: str | Sequence[str]) -> Iterator[tuple[str, list[str] | None]]:
    for text in solve if isinstance(solve, Sequence) and not isinstance(solve, str) else [solve]:
        if text is not None and not isinstance(text, str):
            raise CaseError("--solve needs a parameter's name, as in --solve b=5:15")
        for part in filter(str.strip, (text or "").split(",")):
            name, sign, bounds = (word.strip() for word in part.partition("="))
            if name[:1].isdigit():
                raise CaseError(
                    f"--solve is {quoted(text)}; write decimal points, and commas only between "
                    "parameters"
                )
            yield name, [end.strip() for end in bounds.split(":")] if sign else None


def _read_bounds(case: Case, name: str, bounds: object) -> tuple[float, float]:
    if bounds is None:
        return -math.inf, math.inf
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise CaseError(
            f"the bounds of {name} need two ends, as in --solve {name}=5:15; an end may stay "
            f"open, as in {name}=5:"
        )
    unit = unit_of_parameter(case, name)
    refuse_mixed([str(end or "") for end in bounds], unit, f"the bounds of {name}")
    low, high = (
        open_end
        if end in (None, "", open_end)
        else scalars.number(
            mark(from_python(end), unit=unit), f"the {side} bound of {name}", percent=True
        )
        for end, open_end, side in zip(
            bounds, (-math.inf, math.inf), ("lower", "upper"), strict=True
        )
    )
    if not low < high:
        raise CaseError(
            f"the bounds of {name} are {low:g} and {high:g}; write the lower one first, or fix "
            f"the value with --set {name}={low:g}"
        )
    return low, high
