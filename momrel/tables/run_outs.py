"""Run-outs that are not declared as censored values, and so would count as failures."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from momrel.errors import quoted
from momrel.numerics import Array
from momrel.tables.grid import as_text
from momrel.tables.labels import counts_rows
from momrel.tables.rows import cells_of
from momrel.tables.table import Column
from momrel.warnings import Caution


class RunOutTuning:
    """Tuned constants of the check for undeclared run-outs."""

    # This many values must tie at the largest, above at least as many others.
    fewest_ties = 3
    # This share of the others must be distinct.
    share_distinct = 0.9
    # The ties must be less likely than this to come from rounding alone.
    chance_of_ties = 1e-3
    # Among several columns of numbers, a label is about the one whose labelled values have their
    # median above this quantile of the rest. Run-outs have many cycles, but low stresses.
    quantile = 0.75
    # Rows searched for labels. Tables of fatigue or proof tests are far shorter.
    rows = 5000


_RUN_OUT = re.compile(
    r"\b(r[au]n[-_ ]?outs?|censored|unbroken|unfailed|durchl[aä]e?ufer"
    r"|not?[-_ ](fail|break|broke|fractur|ruptur)\w*)\b"
    r"|^(r[./]?o\.?|dnf|suspended|survived)$",
    re.IGNORECASE,
)
_YES = re.compile(r"y|yes|true|x|1|ja", re.IGNORECASE)  # Under a header such as `run-out`.


class RunOutLabel(NamedTuple):
    """A text that seems to mark run-outs, and the name of its column."""

    column: str
    text: str


def find_run_out_label(column: Column, exact: Array) -> RunOutLabel | None:
    """Look beside the values for such a label. `exact` is NaN for a missing or censored one."""
    body, exact = column.layout.body[: RunOutTuning.rows], exact[: RunOutTuning.rows]
    numeric, is_exact = set(column.layout.numeric), ~np.isnan(exact)
    for position, name in column.list_others().items():
        is_flag = bool(_RUN_OUT.search(name))
        if position in numeric and not is_flag:
            continue
        texts = list(map(as_text, cells_of(body, position)))
        labels = set(filter(_YES.fullmatch if is_flag else _RUN_OUT.search, set(texts)))
        is_marked = is_exact & [text in labels for text in texts]
        if not is_marked.any():
            continue
        rivals = numeric - {position, column.position}
        rest = exact[is_exact & ~is_marked]
        if all(counts_rows(list(cells_of(body, i))) for i in rivals) or (
            len(rest) and np.median(exact[is_marked]) > np.quantile(rest, RunOutTuning.quantile)
        ):
            return RunOutLabel(name, texts[is_marked.argmax()])
    return None


def ask_about_run_outs(name: str, exact: Array, label: RunOutLabel | None) -> Iterator[Caution]:
    """Warn of a label beside values that count as exact, or else of ties at the largest one."""
    if label:
        yield Caution(
            "check-value",
            f"{name}: the rows with {quoted(label.text)} under {quoted(label.column)} count as "
            "exact results; if they are run-outs, name a distribution and set 'at_least' to "
            f"{{{label.column}: {label.text}}}",
        )
    elif ties := _count_ties(exact):
        yield Caution(
            "check-value",
            f"{name}: {ties:,} of {len(exact):,} values are exactly the largest, "
            f"{exact.max():.12g}; if the tests were stopped there, name a distribution and write "
            f"each as \">{exact.max():.12g}\", or mark them with 'at_least'",
        )


def _count_ties(values: Array) -> int:
    """Count the values that equal the largest, unless they are few or rounding may explain it."""
    rest = values[values < values.max(initial=-np.inf)]
    if min(ties := len(values) - len(rest), len(rest)) < RunOutTuning.fewest_ties:
        return 0
    if len(np.unique(rest)) < RunOutTuning.share_distinct * len(rest):
        return 0
    # A value falls on a given one by a chance of about the step of rounding over the whole range.
    digits = np.round(values * 10 ** (12 - np.ceil(np.log10(np.abs(values).max())))).astype(
        np.int64
    )
    chance = np.gcd.reduce(digits - digits.min()) / max(np.ptp(digits), 1)
    return ties if chance ** (ties - 1) < RunOutTuning.chance_of_ties else 0
