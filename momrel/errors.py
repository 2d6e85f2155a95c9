"""The errors for a wrong case and a failed cluster, and helpers for their messages.

An analysis with no answer is not an exception: it is a result with the status `failed`.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

MOST_FAULTS = 20  # This many fill a screen, so reading stops there.


class MessageLimits:
    """Limits on the length of the parts of a message."""

    # Number of known words that are offered, enough for all of a variable's keys.
    offered = 48
    # More guesses help no more than the whole list does.
    guesses = 4
    # Names in a list. These take a line or two, and more would bury the advice.
    listed = 24
    # Characters of a quoted text, which are enough to recognise it.
    quoted = 60
    # A suggested name is there to be copied, so it is hardly ever cut.
    quoted_guess = 200


class SpellingTuning:
    """Word lengths, in letters, that decide whether a word is a misspelling of another."""

    # A shorter prefix begins too many words to be taken for an abbreviation.
    least_prefix = 3
    # A longer text is not a mistyped word, so no time is spent on comparing it.
    longest_word = 100
    # In a name this short, another letter often makes another symbol.
    longest_symbol = 3
    # Two typos leave a word recognisable only if it keeps its stem and is long enough. It must be
    # longer if the typos have also changed its length.
    stem = 3
    long_word = 6
    long_resized_word = 9


class CaseError(Exception):
    """The case or an option is wrong. `path` and `line` say where, when that is known.

    `others` are further faults that were found with it. `cause` is the message without its advice,
    where the two were given separately.
    """

    def __init__(
        self,
        message: str,
        line: int | None = None,
        path: str | None = None,
        others: Sequence["CaseError"] = (),
        cause: str | None = None,
    ) -> None:
        super().__init__(message, line, path, others, cause)
        self.cause = cause or message
        self.message, self.line, self.path, self.others = message, line, path, tuple(others)

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.path, self.line) if part)
        return "\n".join(
            [f"{place}: {self.message}" if place else self.message, *map(str, self.others)]
        )

    @classmethod
    def advising(cls, cause: str, advice: str, line: int | None = None) -> "CaseError":
        """Make an error whose cause can be shown without its advice."""
        return cls(f"{cause}; {advice}", line, cause=cause)

    @staticmethod
    def of_all(faults: Sequence["CaseError"]) -> "CaseError":
        """Make one error of several, led by the first."""
        first, *others = faults
        return CaseError(first.message, first.line, first.path, others, first.cause)

    def each(self) -> list["CaseError"]:
        """List this fault and the others, each by itself."""
        return [CaseError(self.message, self.line, self.path, cause=self.cause), *self.others]


class ClusterFailure(Exception):
    """The cluster has failed, which ends the study.

    It is not a `CaseError`, so that a step which skips a wrong case does not skip this.
    """


class ClusterError(CaseError):
    """A study raises this after a `ClusterFailure`, so that a script has one error to catch.

    The case is not wrong, so the command gives the status `failed`.
    """


class Consequence(Exception):
    """Something cannot be read because of a fault that is already noted."""


class Faults:
    """Collects the faults of independent parts, so that all of them are reported at once.

    Read each part in a `with faults:` block of its own, and then call `refuse`.
    """

    def __init__(self) -> None:
        self.found: list[CaseError] = []
        self.any = False  # Also true if the fault was noted elsewhere.

    def __enter__(self) -> None:
        """Begin a block whose fault is noted, so that the code after the block still runs."""

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if isinstance(error, CaseError):
            self.found += error.each()
            if len(self.found) >= MOST_FAULTS:
                self.refuse()
        self.any |= isinstance(error, CaseError | Consequence)
        return isinstance(error, CaseError | Consequence)

    def refuse(self) -> None:
        """Raise the noted faults as one error in the order of their lines, if there are any.

        If the only faults were noted elsewhere, raise `Consequence`.
        """
        distinct = {str(fault): fault for fault in self.found}.values()
        if faults := sorted(distinct, key=lambda fault: fault.line or 0)[:MOST_FAULTS]:
            raise CaseError.of_all(faults) from None
        if self.any:
            raise Consequence


@contextmanager
def located(line: int | None = None, path: str | None = None, about: str = "") -> Iterator[None]:
    """Add the line, the file and the subject to a `CaseError` from code that knows no files."""
    try:
        yield
    except ClusterError:
        raise
    except CaseError as error:
        prefix = f"{about}: " if about else ""
        faults = [
            CaseError(prefix + e.message, e.line or line, e.path or path, cause=prefix + e.cause)
            for e in error.each()
        ]
        raise CaseError.of_all(faults) from None


def write_years(years: float) -> str:
    return f"{years:.6g} year{'s' * (years != 1)}"


def listing(words: Sequence[str], last: str = "and", most: int = MessageLimits.listed) -> str:
    """Join the words as `a, b and c`, and only count those beyond the first `most`."""
    if len(words) > most:
        return f"{', '.join(words[:most])} {last} {len(words) - most} more"
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(count: int, noun: str, plural: str = "") -> str:
    """Write words such as "1 row" or "3 rows"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def quoted(text: str, most: int = MessageLimits.quoted) -> str:
    """Put the user's own text in quotes, cut short enough for a message."""
    return f"'{text}'" if len(text) <= most else f"'{text[:most]}…'"


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return advice that offers the known words which this may stand for, or else all of them."""
    names, start = list(known), squashed(word)
    begun = [
        name
        for name in names
        if len(start) >= SpellingTuning.least_prefix and _begins(squashed(name), start)
    ]
    if 0 < len(close := misspelt(word, names) or begun) <= MessageLimits.guesses:
        guesses = [quoted(name, MessageLimits.quoted_guess) for name in close]
        return f"did you mean {listing(guesses, 'or')}?"
    if not names:
        return "none is declared before this point"
    return f"use {listing(names, 'or', MessageLimits.offered)}"


def _begins(name: str, start: str) -> bool:
    """Say whether the name begins with `start`, or would with one vowel put back, as in `skw`."""
    shortened = (
        name[:k] + name[k + 1 :] for k in range(2, len(start)) if name[k : k + 1] in "aeiou"
    )
    return any(form.startswith(start) for form in (name, *shortened))


def squashed(word: str) -> str:
    """Return the word in lower case, without spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", word.casefold())


def misspelt(word: str, known: Iterable[str]) -> list[str]:
    """Return the known words that are the fewest typos away from this one.

    Words that are merely alike do not count: `median` is not `mean`, nor `minimum` `maximum`.
    """
    typos = {name: count for name in known if (count := _count_typos(word, name)) is not None}
    fewest = min(typos.values(), default=0)
    return [name for name, count in typos.items() if count == fewest]


def _count_typos(word: str, name: str) -> int | None:
    """Count the typos between the two, or return None if they are different words.

    The count is the restricted Damerau-Levenshtein distance, up to 2. Source: Damerau (1964), "A
    technique for computer detection and correction of spelling errors" (not consulted).
    """
    a, b = squashed(word), squashed(name)
    if a == b:
        return 0
    # Another digit or first letter makes another word: log2 and log, or pdf and cdf.
    starts_alike = a[:1] == b[:1] or a[:2] == b[1::-1]
    if not starts_alike or re.findall(r"\d", a) != re.findall(r"\d", b):
        return None
    if abs(len(a) - len(b)) > 1 or len(a) > SpellingTuning.longest_word:
        return None
    if (
        len(a) == len(b) <= SpellingTuning.longest_symbol
    ):  # For example, fck and fcd are two symbols.
        return 1 if sorted(a) == sorted(b) or (a[::2] == b[::2] and len(a) == 3) else None
    if _within(a, b, 1):
        return 1
    least_length = (
        SpellingTuning.long_word if len(a) == len(b) else SpellingTuning.long_resized_word
    )
    has_stem = (
        min(len(a), len(b)) >= least_length and a[: SpellingTuning.stem] == b[: SpellingTuning.stem]
    )
    is_opposite = a.replace("min", "max") == b.replace("min", "max")
    return 2 if has_stem and not is_opposite and _within(a, b, 2) else None


def _within(a: str, b: str, typos: int) -> bool:
    """Say whether this many insertions, deletions, substitutions or swaps turn `a` into `b`."""
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    if a == b or not typos:
        return a == b
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])]
    if a[:2] == b[1::-1]:
        rests.append((a[2:], b[2:]))
    return any(_within(*rest, typos - 1) for rest in rests)
