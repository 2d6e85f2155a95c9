"""Searches an output of any size for a pattern, with only a sliding window of it in memory.

The matches are those of a search of the whole text. Each window ends in a margin that belongs to
the next, and it is cut there only if no match could reach across all of that margin.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple, TextIO

# Characters in a window. That is small beside momrel itself, and most outputs fit in one.
_WINDOW = 1 << 22
# Hundreds of lines, which few matches span, and little to search twice.
_MARGIN = 1 << 16
# The pieces of a pattern are an escape, a set or a character, each perhaps with a repeat.
_PIECE = re.compile(
    r"(?P<atom>\\(?:x..|u.{4}|U.{8}|N\{.*?\}|[0-9]+|.)|\[\^?\]?(?:\\.|[^\]])*\]|.)"
    r"(?P<repeat>[*+]|\{(?P<least>[0-9]*)(?:,(?P<most>[0-9]*))?\})?",
    re.DOTALL,
)


class WindowMatch(NamedTuple):
    match: re.Match[str]  # Its string is a window, with a margin on each side of the match.
    offset: int  # Number of characters before that window.

    def overlaps(self, other: "WindowMatch") -> bool:
        shift = other.offset - self.offset
        return (
            other.match.start() + shift < self.match.end()
            and other.match.end() + shift > self.match.start()
        )


def scan(pattern: str, file: TextIO) -> Iterator[WindowMatch]:
    """Yield the matches from the start of the file, with ^ and $ at each line."""
    compiled = re.compile(pattern, re.MULTILINE)
    file.seek(0)
    text, offset, position = file.read(_WINDOW), 0, 0
    while more := file.read(1):
        text += more
        if _may_cross(pattern, text[-_MARGIN:]):
            text += file.read(len(text))
            continue
        cut = resume = len(text) - _MARGIN
        for match in compiled.finditer(text, position):
            if match.start() >= cut:
                break
            if match.end() > cut + _MARGIN // 2:  # What follows it must be in the window too.
                resume = match.start()
                break
            yield WindowMatch(match, offset)
            resume = max(cut, match.end())
        dropped = max(0, resume - _MARGIN)
        text = text[dropped:] + file.read(_WINDOW)
        offset, position = offset + dropped, resume - dropped
    for match in compiled.finditer(text, position):
        yield WindowMatch(match, offset)


def _may_cross(pattern: str, margin: str) -> bool:
    """Tell whether the pattern might span the margin, as `(?s).*` or `(?:.*\\n)*` can.

    To do so, one of its repeated atoms would have to match at least an equal share of it.
    """
    flags = "".join(re.findall(r"\(\?([a-zA-Z]+)[-:)]", pattern))
    if "x" in flags:  # Its spaces and comments would hide what is repeated.
        return True
    atoms, copies = [], 1.0
    for piece in _PIECE.finditer(pattern):
        if not piece["repeat"]:
            continue
        if piece["atom"] == ")" or re.fullmatch(r"\\[0-9]+", piece["atom"]):
            most = piece["least"] if piece["most"] is None else piece["most"]
            copies *= max(1, int(most)) if most else math.inf
        else:
            atoms.append(piece["atom"])
    share = (len(margin) / copies - len(pattern)) / (len(atoms) + 1)
    if share < 1:
        return True
    try:
        # A flag may hold for only a part of the pattern, so each atom is tried with and without.
        runs = {f"(?{some}:{atom})+" for atom in atoms for some in {"", *flags, flags}}
        return any(len(run) >= share for found in runs for run in re.findall(found, margin))
    except re.error:
        return True
