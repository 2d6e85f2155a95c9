"""Reads a number from a program's output, and never takes part of a number for the whole."""

import io
import math
import re
from typing import TextIO

from momrel.errors import quoted
from momrel.external.model import Output
from momrel.external.scanning import WindowMatch, scan

# Fortran writes 1.0D-03, and 1.0-103 where the exponent has three digits.
_NUMBER = re.compile(
    r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eEdDqQ]([-+]?[0-9]+)|(?<=[.0-9])([-+][0-9]{3}))?"
)

# The rest describe what a program may write as one number, whether or not momrel can read it.
_EXPONENT = (
    r"(?:[eEdDqQ][-+−]?[0-9]+|[eEdD] [0-9]{2}| [eE][-+][0-9]+|\*\^-?[0-9]+"
    r"| ?[x×*·⋅] ?10(?:(?:\^|\*\*)[({]?[-+−]?[0-9]+|⁻?[⁰¹²³⁴-⁹]+))"
)
_DECIMAL = r"(?:[0-9]+\.[0-9]*|\.[0-9]+)"
_WITH_POINT = re.compile(
    r"(?<![0-9.])(?<![0-9.][eEdD][-+])"  # Fixed-width fields may touch, as in 1.5E+002.5E+00.
    rf"(?:{_DECIMAL}(?:[-+][0-9]{{3}}(?![0-9.])|#[A-Z]+)"  # Windows writes 1.#INF.
    rf"|(?:{_DECIMAL}|[0-9]+){_EXPONENT}?)(?![0-9]|\.[0-9])"
)
# A number with a decimal comma or thousands separators. A row such as 1.5,2.5 has neither.
_WITH_SEPARATORS = re.compile(
    r"(?<![0-9.])(?<![0-9],)(?:[0-9]+,[0-9]+(?:[-+][0-9]{3})?"
    r"|[1-9][0-9]{0,2}(?:(?:,[0-9]{2,3})*,[0-9]{3}(?:\.[0-9]*)?|(?:\.[0-9]{3})+,[0-9]+"
    r"|(?:[ '’_\xa0\u2009\u202f\ufffd][0-9]{3})+(?:[.,][0-9]+)?))"
    rf"{_EXPONENT}?(?![0-9]|[.,][0-9])"
)
# The rest of a number is sought this far on each side, which is ample for a double's 17 digits.
_LONGEST = 40
_NO_PLAIN_NUMBER = r"[-+]?(?i:nan|inf|infinity)\b|\*{3,}|[-+][0-9.][-+0-9.eEdD]*"
_PATTERN_PARTS = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]])*\]|(\((?:\?P<\w+>|(?!\?)))")
_ESCAPES_AND_SETS = re.compile(r"\\.|\[.*?\]|\(\?[\w<]*")


class Unreadable(Exception):
    """The output does not hold the number, which makes the run a failed one."""


def read_number(name: str, output: Output, text: str | TextIO) -> float:
    """Return the number that the output's pattern captures, or raise `Unreadable`."""
    match = _choose_match(name, output, io.StringIO(text) if isinstance(text, str) else text)
    group = min(1, match.re.groups)
    captured = match[group] or ""
    written = captured.strip()
    start = match.start(group) + len(captured) - len(captured.lstrip())
    if whole := written and _find_longer_number(match, start, start + len(written)):
        raise Unreadable(
            f"the pattern of {name} takes only {written} from the longer number {whole} "
            f"({_advise(whole)})"
        )
    number = _NUMBER.fullmatch(written.replace("−", "-"))
    if number and ("." in number[1] or not number[3]):
        value = float(f"{number[1]}e{number[2] or number[3] or 0}")
        if math.isfinite(value):
            return value
    advice = f" ({_advise(written)})" if _WITH_SEPARATORS.fullmatch(written.lstrip("+-")) else ""
    raise Unreadable(f"{name} is {quoted(written)}, which is not a finite number{advice}")


def _advise(number: str) -> str:
    if not _WITH_SEPARATORS.fullmatch(number.lstrip("+-")):
        return r"capture it with (\S+)"
    return (
        "it seems to have a decimal comma or thousands separators; make the program write plain "
        "numbers, as most do with LC_ALL=C, or, if these are two numbers, match both in the pattern"
    )


def _choose_match(name: str, output: Output, file: TextIO) -> re.Match[str]:
    """Return the only match, or the first or last if the output asks for that."""
    where = output.file or "its standard output"
    chosen, count = _find_match(output.pattern, file, output.match)
    if not chosen:
        raise Unreadable(f"the pattern of {name} matches nothing in {where}")
    if count > 1 and not output.match:
        raise Unreadable(
            f"the pattern of {name} matches {count} times in {where} (narrow it, or give "
            "match: first or match: last)"
        )
    # If [0-9.]+ skips a last value of NaN or -1.5, an earlier value would be read instead.
    before, after = _split_at_group(output.pattern)
    if output.match and re.search(r"[^\W\d]", _ESCAPES_AND_SETS.sub("", before)):
        other, _ = _find_match(f"{before}{_NO_PLAIN_NUMBER}|{after}", file, output.match)
        if other and not other.overlaps(chosen):
            raise Unreadable(
                f"the {output.match} value of {name} in {where} is {quoted(other.match[1] or '')}, "
                r"which its pattern passes over (capture it with (\S+))"
            )
    return chosen.match


def _find_match(pattern: str, file: TextIO, which: str | None) -> tuple[WindowMatch | None, int]:
    """Return the first match if that is asked for, or else the last, and how many were seen."""
    last, count = None, 0
    for found in scan(pattern, file):
        last, count = found, count + 1
        if which == "first":
            break
    return last, count


def _split_at_group(pattern: str) -> tuple[str, str]:
    """Split the pattern just after the bracket that opens its group."""
    end = next((part.end() for part in _PATTERN_PARTS.finditer(pattern) if part[1]), 0)
    return pattern[:end], pattern[end:]


def _find_longer_number(match: re.Match[str], start: int, end: int) -> str | None:
    """Return the number of which the text from `start` to `end` is only a part, if any."""
    text = match.string
    digits = start + (text[start] in "+-−")
    for first in range(digits, max(0, digits - _LONGEST) - 1, -1):
        for kind in (_WITH_POINT, _WITH_SEPARATORS):
            found = kind.match(text, first)
            if (
                found
                and found.end() >= end
                and found[0].removesuffix(".") != text[digits:end].removesuffix(".")
                and (kind is _WITH_POINT or not _are_columns(match, found, start, end))
            ):
                return text[min(start, first) : found.end()]
    if cut := re.match(r"(?:[eEdD][-+]?|\.)[0-9]+", text[end : end + _LONGEST]):
        return text[start:end] + cut[0]
    # A minus sign may be left out on purpose, by writing it before the group.
    before = _split_at_group(match.re.pattern)[0]
    if start == digits > 0 and text[start - 1] in "-−–" and not re.search(r"[-−–]\W*\(", before):
        return text[start - 1 : end]
    return None


def _are_columns(match: re.Match[str], found: re.Match[str], start: int, end: int) -> bool:
    """Tell whether the pattern shows that an apparent number, such as 12,345.6, is two columns."""
    text, (before, after) = match.string, _split_at_group(match.re.pattern)
    if found.start() < start:
        if text[start - 1] == " ":  # A space nearly always ends a column, but not in "F = 1 234".
            label = text[max(0, found.start() - _LONGEST) : found.start()].rstrip(" -")
            return match.start() <= found.start() or not label.endswith(("=", ":"))
        return text[start - 1] == "," and (
            after.startswith("[^,") or bool(re.search(r",(?:\\s|[^\w=:])*\(", before))
        )
    if text[end] not in ", ":
        return False
    if match.end() > end + 1:  # The pattern goes on into the next column.
        return True
    # In "F = 8,39, M = 2" the comma of the pattern was meant for the one after the number.
    names_comma = after.startswith("[^,") or (match.end() > end and text[end] == ",")
    return names_comma and text[found.end() : found.end() + 1] != ","
