"""The error of a wrong case, and the wording that messages share.

An analysis with no answer is not an exception: it is a result with the status `failed`.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

MOST_FAULTS = 20


class CaseError(Exception):
    """The case or an option is wrong. `path` and `line` say where, when that is known.

    `others` are further faults that were found with it.
    """

    def __init__(
        self,
        message: str,
        line: int | None = None,
        path: str | None = None,
        others: Sequence["CaseError"] = (),
    ) -> None:
        super().__init__(message, line, path, others)
        self.message, self.line, self.path, self.others = message, line, path, tuple(others)

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.path, self.line) if part)
        return "\n".join(
            [f"{place}: {self.message}" if place else self.message, *map(str, self.others)]
        )

    def each(self) -> list["CaseError"]:
        return [CaseError(self.message, self.line, self.path), *self.others]


class Consequence(Exception):
    """Something cannot be read because of a fault that is already noted."""


class Faults:
    """Notes the faults of independent parts, so that all of them are reported at once."""

    def __init__(self) -> None:
        self.found: list[CaseError] = []
        self.any = False  # also where the fault was noted elsewhere

    def __enter__(self) -> None:
        """It notes one that is raised within it, and goes on after it."""

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if isinstance(error, CaseError):
            self.found += error.each()
            if len(self.found) >= MOST_FAULTS:
                self.refuse()
        self.any |= isinstance(error, CaseError | Consequence)
        return isinstance(error, CaseError | Consequence)

    def refuse(self) -> None:
        """If there are any."""
        distinct = {str(fault): fault for fault in self.found}.values()
        if faults := sorted(distinct, key=lambda fault: fault.line or 0)[:MOST_FAULTS]:
            raise CaseError(faults[0].message, faults[0].line, faults[0].path, faults[1:]) from None
        if self.any:
            raise Consequence


@contextmanager
def located(line: int | None = None, path: str | None = None, about: str = "") -> Iterator[None]:
    """Tell a `CaseError` from code that knows no files where it arose and what it is about."""
    try:
        yield
    except CaseError as error:
        first, *others = (
            CaseError(
                f"{about}: {e.message}" if about else e.message, e.line or line, e.path or path
            )
            for e in error.each()
        )
        raise CaseError(first.message, first.line, first.path, others) from None


def listing(words: Sequence[str], last: str = "and", most: int = 24) -> str:
    """`a, b and c`, cut short where there are very many."""
    if len(words) > most:
        return f"{', '.join(words[:most])} {last} {len(words) - most} more"
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(text: str, most: int = 60) -> str:
    """The user's own text, short enough for a message."""
    return f"'{text}'" if len(text) <= most else f"'{text[:most]}…'"


def suggestion(word: str, known: Iterable[str]) -> str:
    """The known word that was probably meant, or else all of them."""
    from difflib import get_close_matches

    names = list(known)
    folded = {name.casefold(): name for name in names}
    word = word[:100].casefold()
    longer = [
        name for name in folded if len(word) > 2 and name[:2] == word[:2] and _holds(name, word)
    ]
    if close := get_close_matches(word, folded, n=1, cutoff=0.65) or sorted(longer, key=len):
        return f"did you mean '{folded[close[0]]}'?"
    return f"use {listing(names, 'or')}" if names else "none is declared before this point"


def _holds(name: str, short: str) -> bool:
    """Whether these letters stand in the name, in this order."""
    letters = iter(name)
    return all(letter in letters for letter in short)
