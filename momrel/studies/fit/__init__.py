"""`fit`: the statistics of measurements, and the quantiles of a distribution for them."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from momrel.case.parameters import read_assignments
from momrel.case.sections.analysis import flag_of, read_overrides
from momrel.case.sections.data import LIMIT_KEYS, Mark, checked, data_cautions, read_column
from momrel.errors import CaseError, located
from momrel.numerics import Array
from momrel.numerics.percentiles import Interval
from momrel.results import INTERNAL, OPTIONAL, Outcome
from momrel.studies.fit.quantiles import ColumnFit, predict_column, read_request, split_values
from momrel.studies.fit.statistics import STATISTICS, ColumnPair, Resampler
from momrel.tables import table
from momrel.tables.notation import read_notation
from momrel.tables.ranges import read_range
from momrel.transform.measurements import ENOUGH, Measurements, paired_correlation
from momrel.transform.moments import Moments
from momrel.warnings import Caution

Marks = Mapping[str, str] | Sequence[str] | str


@dataclass(frozen=True)
class Column:
    """The statistics of one column. A statistic is NaN if there are too few values for it."""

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
    cov: float = math.nan
    censored: int | None = field(default=None, metadata=OPTIONAL)  # Number of censored values.
    families: Mapping[str, float] | None = field(default=None, metadata=OPTIONAL)
    quantiles: Mapping[str, float] | None = field(default=None, metadata=OPTIONAL)
    sides: Array = field(
        default_factory=lambda: np.zeros(0), metadata=INTERNAL, compare=False, repr=False
    )
    rows: Array = field(  # The values, with NaN for each missing one.
        default_factory=lambda: np.zeros(0), metadata=INTERNAL, compare=False, repr=False
    )


@dataclass(frozen=True, kw_only=True)
class FitResult(Outcome):
    """The answer of `fit`, whose `case` is the path of the data."""

    command: ClassVar[str] = "fit"
    columns: Mapping[str, Column]
    correlation: Sequence[Sequence[float]]  # Pearson's, in the order of `columns`.
    pairs: Sequence[ColumnPair]
    resamples: int
    seed: int
    distribution: tuple[str, ...] | None = field(default=None, metadata=OPTIONAL)
    known_cov: float | None = field(default=None, metadata=OPTIONAL)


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
    distribution: Sequence[str] | str | None = None,
    quantiles: Sequence[str | float] | str | float = (),
    cov: float | str | None = None,
    at_least: Marks = (),
    at_most: Marks = (),
    count: Sequence[str] | str | None = None,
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
        distribution: The distributions to fit: a name, several to average, "any" or "empirical".
        quantiles: The probabilities at which to give the predictive quantiles.
        cov: The coefficient of variation, if it is known without these tests.
        at_least: The column and text that mark lower limits, as in {"result": "run-out"}.
        at_most: The column and text that mark upper limits.
        count: The column that says how many results each row stands for, or several to add up.

    Returns:
        The statistics of each column and the correlation of each pair, with 95% intervals.

    Raises:
        CaseError: The file cannot be read, has no usable column, or an argument is wrong.
    """
    path = os.fspath(path)
    number = read_overrides({"seed": seed}).get("seed", 0)
    wanted = [columns] if isinstance(columns, str) else columns
    counters = [count] if isinstance(count, str) else count or ()
    notation = read_notation(separator, decimal, split_values(missing))
    cells = None if range is None else read_range(range)
    marks = list(_read_marks({"at_least": at_least, "at_most": at_most}))
    request = None
    if distribution or split_values(quantiles) or cov is not None or marks:
        request = read_request(distribution, quantiles, cov)
    predictions = {}
    with located(path=path):
        beside = [*counters, *(name for _, name, _ in marks)]
        found = table.Table(path, sheet, notation).columns(wanted, cells, beside)
        may_skip = not wanted and len(found) > 1
        data, cautions = _read(found, may_skip, marks if request else None, counters)
        for name, column in data.items():
            with located(about=name):
                if request:
                    predictions[name] = predict_column(name, column, request)
                    cautions += predictions[name].cautions
    resampler = Resampler(data, number)
    summaries = {
        name: _summarise_column(column, resampler, predictions.get(name))
        for name, column in data.items()
    }
    rho = paired_correlation(list(data.values()), "pearson")
    is_exact = [not column.sides.any() for column in data.values()]
    rho = np.where(np.outer(is_exact, is_exact) | np.eye(len(rho), dtype=bool), rho, math.nan)
    scatter = request.assumptions.scatter if request else None
    return FitResult(
        case=path,
        status="ok",
        warnings=tuple(cautions),
        columns=summaries,
        correlation=rho.tolist(),
        pairs=resampler.list_pairs(rho),
        resamples=resampler.resamples,
        seed=number,
        distribution=request.assumptions.names if request else None,
        known_cov=scatter.value if scatter else None,
    )


def _read_marks(given: Mapping[str, Marks]) -> Iterator[Mark]:
    """Read marks that are given as a mapping, or as texts such as `result=run-out`."""
    for key, marks in given.items():
        if not isinstance(marks, Mapping):
            texts = [marks] if isinstance(marks, str) else marks
            marks = read_assignments(texts, flag_of(key), "result=run-out")
        yield from ((LIMIT_KEYS[key], name, split_values(text)) for name, text in marks.items())


def _read(
    found: Sequence[table.Column],
    may_skip: bool,
    marks: Sequence[Mark] | None,
    count: Sequence[str],
) -> tuple[dict[str, Measurements], list[Caution]]:
    """Read the columns. With `may_skip`, leave out any that is constant or counts the rows.

    `marks` is None unless a distribution will be fitted, which can take censored values.
    """
    data, cautions = {}, list[Caution]()
    for entry in found:
        name = entry.name
        if name in data:
            raise CaseError(f"two columns are called '{name}'; rename one")
        with located(about=name):
            column = read_column(entry, "", marks, count)
            cautions += [caution for caution in column.cautions if caution not in cautions]
            column.cautions = ()
            values = column.values
            counts = len(values) > 3 and (np.diff(values) == 1).all()
            if may_skip and (counts or len(set(values.tolist())) < 2):
                why = "only counts the rows" if counts else "has no scatter"
                cautions.append(Caution("column-skipped", f"{name} {why}, and is left out"))
                continue
            data[name] = checked(column, needs_scatter=marks is None)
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


def _summarise_column(
    data: Measurements, resampler: Resampler, prediction: ColumnFit | None
) -> Column:
    """Describe a column. Censored values would bias its statistics, so use the best fit's then."""
    values, censored = data.values, int(np.count_nonzero(data.sides))
    l_moments: tuple[float, ...]
    if censored and prediction:
        moments = Moments(*prediction.best_fit[:2], math.nan, math.nan)
        l_moments, intervals = (math.nan,) * 4, dict.fromkeys(STATISTICS)
    else:
        moments, l_moments = data.moments, data.l_moments
        intervals = (
            resampler.find_intervals(values) if np.ptp(values) else dict.fromkeys(STATISTICS)
        )
    mean, std, skewness, kurtosis = (math.nan if value is None else value for value in moments)
    return Column(
        len(values),
        len(data.rows) - len(values),
        mean,
        std,
        skewness,
        kurtosis,
        l_moments,
        float(values.min()),
        float(values.max()),
        intervals,
        values,
        cov=std / abs(mean) if mean else math.nan,
        censored=censored or None,
        families=prediction.families if prediction else None,
        quantiles=prediction.quantiles if prediction else None,
        sides=data.sides,
        rows=data.rows,
    )
