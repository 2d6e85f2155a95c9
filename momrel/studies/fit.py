"""`fit`: the statistics of measurements, each with a bootstrap interval."""

import builtins
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from momrel.analysis.percentiles import Interval, find_percentile_interval
from momrel.case.sections.analysis import read_overrides
from momrel.case.sections.data import checked, data_cautions
from momrel.errors import CaseError, located
from momrel.numerics import Array, Indices
from momrel.results import INTERNAL, Outcome
from momrel.runtime import streams
from momrel.tables import table
from momrel.tables.notation import read_notation
from momrel.tables.ranges import read_range
from momrel.transform.measurements import (
    ENOUGH,
    Measurements,
    paired_correlation,
    sample_l_moments,
    sample_moments,
)
from momrel.warnings import Caution

RESAMPLES = 2000  # This many leave 50 beyond each end of an interval, which steadies it.
# A long file gets fewer resamples, so that no more than about this many values are drawn in all.
_LEAST_RESAMPLES, _WORK = 200, 2e7
_BATCH = 1_000_000  # Drawing this many values at a time keeps the memory small.
_STATISTICS = ("mean", "std", "skewness", "kurtosis", "l2", "l3", "l4", "t3", "t4")


@dataclass(frozen=True)
class Column:
    """The statistics of one column. One that needs more values is NaN."""

    n: int
    missing: int
    mean: float
    std: float
    skewness: float
    kurtosis: float
    l_moments: tuple[float, ...]
    min: float
    max: float
    ci95: Mapping[str, Interval]
    values: Array = field(metadata=INTERNAL, compare=False, repr=False)


@dataclass(frozen=True)
class ColumnPair:
    a: str
    b: str
    rho: float
    ci95: Interval


@dataclass(frozen=True, kw_only=True)
class FitResult(Outcome):
    """The answer of `fit`, whose `case` is the path of the data."""

    command: ClassVar[str] = "fit"
    columns: Mapping[str, Column]
    correlation: Sequence[Sequence[float]]  # This is Pearson's, in the order of `columns`.
    pairs: Sequence[ColumnPair]
    resamples: int
    seed: int


def fit(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] = (),
    sheet: str | None = None,
    range: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing: Sequence[str | float] | str | float = (),
    seed: int | str | None = None,
) -> FitResult:
    """Estimate the moments and correlations of measurements, each with a bootstrap interval.

    Args:
        path: A CSV file or a workbook.
        columns: The columns to use. By default these are all that hold numbers.
        sheet: The sheet of a workbook.
        range: A column, a row or a block of cells, such as "B4:D15".
        separator: The character between the cells of a text file.
        decimal: The decimal mark of a text file.
        missing: The codes that stand for no value.
        seed: The seed of the resamples.

    Returns:
        The statistics of each column and the correlation of each pair, with 95% intervals.

    Raises:
        CaseError: The file cannot be read, has no usable column, or an argument is wrong.
    """
    path = os.fspath(path)
    number = read_overrides({"seed": seed}).get("seed", 0)
    wanted = [columns] if isinstance(columns, str) else columns
    notation = read_notation(separator, decimal, _list_codes(missing))
    cells = None if range is None else read_range(range)
    with located(path=path):
        found = table.Table(path, sheet, notation).columns(wanted, cells)
        data, cautions = _read(found, may_skip=not wanted and len(found) > 1)
    rows = np.array([column.rows for column in data.values()])
    resamples = int(np.clip(_WORK / rows.size, _LEAST_RESAMPLES, RESAMPLES))
    random = streams.open_resampling(number)

    def picks(count: int) -> Iterator[Indices]:
        batch = max(1, _BATCH // (count * len(rows)))
        for start in builtins.range(0, resamples, batch):
            yield random.integers(count, size=(min(batch, resamples - start), count))

    summaries = {
        name: _summarise_column(column, picks(len(column.values))) for name, column in data.items()
    }
    rho, names = paired_correlation(list(data.values()), "pearson"), list(data)
    first, second = np.triu_indices(len(names), 1)
    pairs = []
    if len(names) > 1:
        draws = np.concatenate(
            [_correlate(rows[:, pick])[:, first, second] for pick in picks(rows.shape[1])]
        )
        pairs = [
            ColumnPair(names[a], names[b], float(rho[a, b]), find_percentile_interval(draw))
            for a, b, draw in zip(first, second, draws.T, strict=True)
        ]
    return FitResult(
        case=path,
        status="ok",
        warnings=tuple(cautions),
        columns=summaries,
        correlation=rho.tolist(),
        pairs=pairs,
        resamples=resamples,
        seed=number,
    )


def _list_codes(missing: Sequence[str | float] | str | float | None) -> list[str]:
    """Take one code or several, which in a text may be separated by commas."""
    codes = [missing] if isinstance(missing, str | float | int) else missing
    return [part for code in (() if codes is None else codes) for part in str(code).split(",")]


def _read(
    found: Sequence[table.Column], may_skip: bool
) -> tuple[dict[str, Measurements], list[Caution]]:
    """Read the columns. With `may_skip`, leave out any that is constant or counts the rows."""
    data, cautions = {}, list[Caution]()
    for entry in found:
        name = entry.name
        if name in data:
            raise CaseError(f"two columns are called '{name}'; rename one")
        with located(about=name):
            cells, about_table = entry.read()
            cautions += [caution for caution in about_table if caution not in cautions]
            column = Measurements(cells, "")
            values = column.values
            counts = len(values) > 3 and (np.diff(values) == 1).all()
            if may_skip and (counts or len(set(values.tolist())) < 2):
                why = "only counts the rows" if counts else "has no scatter"
                cautions.append(Caution("column-skipped", f"{name} {why}, and is left out"))
                continue
            data[name] = checked(column)
        cautions += data_cautions(name, column)
        if len(values) < ENOUGH:
            cautions.append(
                Caution(
                    "few-values",
                    f"{name} has {len(values)} values; skewness needs at least 3 and kurtosis 4, "
                    f"and below {ENOUGH} even the intervals are much too narrow",
                )
            )
    if len(data) > max((len(column.rows) for column in data.values()), default=math.inf):
        cautions.append(
            Caution(
                "check-value",
                "there are more columns than rows; if each variable is a row, name that row with "
                "'column' or 'range'",
            )
        )
    if not data:
        raise CaseError("no column has two different values; give more rows")
    return data, cautions


def _summarise_column(data: Measurements, picks: Iterator[Indices]) -> Column:
    values = data.values
    draws = np.hstack([_compute_statistics(values[pick]) for pick in picks])
    mean, std, skewness, kurtosis = sample_moments(values).tolist()
    return Column(
        len(values),
        len(data.rows) - len(values),
        mean,
        std,
        skewness,
        kurtosis,
        data.l_moments,
        float(values.min()),
        float(values.max()),
        dict(zip(_STATISTICS, map(find_percentile_interval, draws), strict=True)),
        values,
    )


@np.errstate(all="ignore")
def _compute_statistics(x: Array) -> Array:
    l_moments = sample_l_moments(x)
    return np.vstack([sample_moments(x), l_moments[1:], l_moments[2:] / l_moments[1]])


@np.errstate(all="ignore")
def _correlate(x: Array) -> Array:
    """Turn (column, resample, row) into (resample, column, column), over rows with both values."""
    x = (x - np.nan_to_num(np.nanmax(x, axis=(1, 2), keepdims=True))).swapaxes(0, 1)
    present, x = 1.0 - np.isnan(x), np.nan_to_num(x)
    count, sums, squares = (a @ present.mT for a in (present, x, x * x))
    spread = squares - sums * sums / count
    return np.asarray(
        np.clip((x @ x.mT - sums * sums.mT / count) / np.sqrt(spread * spread.mT), -1, 1)
    )
