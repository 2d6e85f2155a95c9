"""The error of a wrong case, and the wording that messages share.

An analysis with no answer is not an exception: it is a result with the status `failed`.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


class CaseError(Exception):
    """The case or an option is wrong. `path` and `line` say where, when that is known."""

    def __init__(self, message: str, line: int | None = None, path: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.line = line
        self.path = path

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.path, self.line) if part)
        return f"{place}: {self.message}" if place else self.message


@contextmanager
def located(line: int | None = None, path: str | None = None, about: str = "") -> Iterator[None]:
    """Tell a `CaseError` from code that knows no files where it arose and what it is about."""
    try:
        yield
    except CaseError as error:
        message = f"{about}: {error.message}" if about else error.message
        raise CaseError(message, error.line or line, error.path or path) from None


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
    if close := get_close_matches(word[:100].casefold(), folded, n=1, cutoff=0.7):
        return f"did you mean '{folded[close[0]]}'?"
    return f"use {listing(names, 'or')}" if names else "none is declared before this point"
