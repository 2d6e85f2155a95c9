"""`calibrate`: the partial factors that bring many design situations nearest to a target β."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Unpack

import numpy as np

from momrel.case.case import Case
from momrel.case.members import Members, TableSource, read_members
from momrel.case.unknowns import Unknown, read_unknowns
from momrel.errors import MOST_FAULTS, CaseError, listing, located, quoted, suggestion
from momrel.methods.problem import Progress
from momrel.methods.registry import CHECK, default_methods, method_named, name_of_order
from momrel.numerics import Array
from momrel.options import RunOptions
from momrel.results import INTERNAL, Outcome
from momrel.studies.calibrate.search import fit_factors
from momrel.studies.calibrate.situations import Situations
from momrel.studies.context import open_context
from momrel.studies.settings import gives_target, list_moving, settle, settle_targets
from momrel.warnings import Caution

_MOST_CHECKED = 8  # Number of situations to sample, spread from the lowest β to the highest.
_DIFFERS = 0.05  # A smaller difference in β changes no factor by more than a percent or so.


@dataclass(frozen=True)
class Situation:
    row: str
    weight: float
    beta: float


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """How well one set of factors does. `objective` and `beta_mean` are weighted means."""

    values: Mapping[str, float]
    objective: float  # The mean of (β − target)².
    beta_mean: float
    beta_range: tuple[float, float]
    situations: Sequence[Situation]


@dataclass(frozen=True, kw_only=True)
class CalibrationResult(Outcome, Calibration):
    """The answer of `calibrate`. `before` is the same for the case's own factors."""

    command: ClassVar[str] = "calibrate"
    target_beta: float
    before: Calibration | None  # None if some situation had no β with those.
    active: Mapping[str, str]  # Whether a factor is on its "lower" or "upper" bound.
    checks: Mapping[str, float | None]  # The sampled β of some rows.
    against: str = field(metadata=INTERNAL)  # β is plotted against this column.
    members: Members = field(metadata=INTERNAL, repr=False)


def calibrate(
    case: Case,
    table: TableSource | None,
    solve: str | Sequence[str] | Mapping[str, tuple[float | None, float | None] | None],
    *,
    against: str | None = None,
    keep: Collection[str] = (),
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[RunOptions],
) -> CalibrationResult | Outcome:
    """Choose factors so that the design situations of a table come nearest to a target β.

    Args:
        case: The case, whose design equation is a constant that uses the factors.
        table: The situations, as for `momrel.each_row`. A column `weight` says how common each is.
        solve: The factors, as in "gG,gQ", with any bounds as in "gG=1.35:2".
        against: The column to plot β against. By default it is the one that β follows most.
        keep: The columns of numbers that are no parameters.
        sheet: The sheet of a workbook.
        separator: The mark between the cells, where the file leaves that open.
        decimal: "point" or "comma", where the file leaves that open.
        progress: A function that is called with a label, the work done and the work expected.
        **options: Those of `run`. They or the case must give `target_beta`. β is FORM's unless
            `methods` names others.

    Returns:
        The factors, with each situation's β after and before. If some situation has no β, it is a
        bare outcome whose status is `failed`, since the factors would not be those of the table.

    Raises:
        CaseError: The case, an option or any row of the table is wrong.
    """
    settings = settle(case, options, "study")
    with located(path=case.path):
        if (targets := settle_targets(case, options)).each:
            raise CaseError(
                "calibrate fits one β, and each limit state has a target of its own; give one for "
                "the system, as in --target-beta 3.8"
            )
        if (target := settings.target_beta) is None:
            raise CaseError("say what β to calibrate for, as in --target-beta 3.8")
        if table is None or not solve:
            raise CaseError(
                "give the situations and the factors, as in --table situations.csv --solve gG,gQ"
            )
        unknowns = read_unknowns(case, solve)
    members = read_members(case, table, keep, sheet, separator, decimal)
    moving = list_moving(case, targets, [*members.parameters, *(each.name for each in unknowns)])
    has_column = not gives_target(options) and any(member.targets for member in members.rows)
    if moving or has_column:
        raise CaseError(
            f"calibrate fits one β, and the target changes with "
            f"{listing(moving) if moving else 'the rows of the table'}; give one number, as in "
            "--target-beta 3.8",
            path=case.path if moving else members.path,
        )
    weights = _check_table(members, unknowns, against)
    stated, settings = settle(case, options), settings._replace(target_beta=None)
    with open_context(case, settings, progress) as context:
        situations = Situations(case, members, settings, context)
        own = {each.name: each.start for each in unknowns}
        first = {each.name: min(max(each.start, each.low), each.high) for each in unknowns}
        before = situations.find_betas(own, is_verified=True)
        if first != own:
            situations.find_betas(first, is_verified=True)
        if not situations.faults:
            is_noisy = bool(case.model) or not all(
                method_named(m).order for m in settings.methods or ()
            )
            fit = fit_factors(situations, unknowns, weights, target, is_noisy)
        if faults := list(situations.faults.values())[:MOST_FAULTS]:
            error, runs = CaseError.of_all(faults), context.count_runs()
            return Outcome(
                case=case.path, title=case.title, status="failed", error=error, model_runs=runs
            )
        cautions = [*members.cautions, *fit.cautions, *_gather_warnings(members, situations)]
        after = _summarise(members, fit.values, weights, fit.betas, target)
        result = CalibrationResult(
            **vars(after),
            case=case.path,
            **case.particulars,
            status="ok",
            basis=next(
                (run.basis for run in situations.runs.values()), (settings.methods or ("",))[0]
            ),
            warnings=tuple(cautions),
            checked=all(run.checked for run in situations.runs.values())
            and len(situations.runs) == len(weights),
            options=stated,
            target_beta=target,
            before=None
            if np.isnan(before).any()
            else _summarise(members, own, weights, before, target),
            active=fit.active,
            checks={},
            against=against or _choose_column(members, fit.betas),
            members=members,
        )
        if not (result.checked or settings.unchecked):
            result = _check(result, situations)
        return replace(result, model_runs=context.count_runs())


def _check_table(members: Members, unknowns: Sequence[Unknown], against: str | None) -> Array:
    """Return the weights. No row may be wrong, since leaving one out would change the factors."""
    if both := [each.name for each in unknowns if each.name in members.parameters]:
        raise CaseError(
            f"{listing(both)} is both a column and a factor to solve for; remove the column",
            path=members.path,
        )
    if against and against not in (columns := [*members.parameters, *members.carried]):
        raise CaseError(
            f"--against names {quoted(against)}, which is no column; "
            f"{suggestion(against, columns)}",
            path=members.path,
        )
    faults, weights = list[CaseError](), list[float]()
    for member in members.rows:
        faults += member.error.each() if member.error else ()
        if isinstance(weight := member.weight, CaseError):
            faults.append(members.blame(member, CaseError(f"weight: {weight.message}")))
        elif weight < 0:
            faults.append(members.blame(member, CaseError(f"weight is {weight:g}; give 0 or more")))
        else:
            weights.append(weight)
    if faults:
        raise CaseError.of_all(faults[:MOST_FAULTS])
    if not any(weights):
        raise CaseError("every weight is 0; give each situation its share", path=members.path)
    return np.array(weights)


def _summarise(
    members: Members, values: Mapping[str, float], weights: Array, betas: Array, target: float
) -> Calibration:
    rows = zip(members.rows, weights.tolist(), betas.tolist(), strict=True)
    return Calibration(
        values=values,
        objective=float(np.average((betas - target) ** 2, weights=weights)),
        beta_mean=float(np.average(betas, weights=weights)),
        beta_range=(float(betas.min()), float(betas.max())),
        situations=[Situation(member.row, weight, beta) for member, weight, beta in rows],
    )


def _gather_warnings(members: Members, situations: Situations) -> Iterator[Caution]:
    """Yield each kind of warning once, for the first row that has it, with the number of others."""
    found: dict[tuple[str, str], list[tuple[str, Caution]]] = {}
    for number, member in enumerate(members.rows):
        run = situations.runs.get(number)
        own = run.warnings if run else situations.stack.space.cautions if situations.stack else ()
        for caution in (*member.cautions, *own):
            found.setdefault((caution.code, caution.severity), []).append((member.row, caution))
    for (row, caution), *others in found.values():
        more = len({other for other, _ in others} - {row})
        yield caution.within(f"row {row}" + f" and {more:,} more" * bool(more))


def _choose_column(members: Members, betas: Array) -> str:
    """Return the column of numbers that is most correlated with β, or else the first."""

    def measure(name: str) -> float:
        values = [member.parameters[name] for member in members.rows]
        if (
            any(isinstance(value, str) for value in values)
            or len(set(values)) < 2
            or not betas.std()
        ):
            return 0.0
        return abs(float(np.corrcoef(np.array(values, dtype=float), betas)[0, 1]))

    return max(members.parameters, key=measure)


def _check(result: CalibrationResult, situations: Situations) -> CalibrationResult:
    """Sample some situations. The factors stay those of the chosen method."""
    order = np.argsort([situation.beta for situation in result.situations])
    chosen = dict.fromkeys(
        order[np.linspace(0, len(order) - 1, _MOST_CHECKED).round().astype(int)].tolist()
    )
    checks, gaps = {}, []
    for number in chosen:
        run, situation = (
            situations.solve_row(number, result.values, is_checked=True),
            result.situations[number],
        )
        checks[situation.row] = beta = run.results[CHECK].beta if CHECK in run.results else run.beta
        if not run.checked or (
            run.basis == CHECK and (beta is None or abs(beta - situation.beta) >= _DIFFERS)
        ):
            gaps.append((abs(beta - situation.beta) if beta is not None else 0.0, situation, beta))
    if not gaps:
        return replace(result, checks=checks, checked=len(chosen) == len(order))
    _, situation, beta = max(gaps, key=lambda gap: gap[0])
    is_first_order = result.basis == name_of_order(1)
    better = name_of_order(2) if is_first_order else default_methods("expression")[-1]
    message = (
        f"in {len(gaps)} of the {len(chosen)} situations that were sampled, β is not "
        f"confirmed: row {situation.row} gives "
        f"{'only a bound' if beta is None else f'{beta:.2f}'} in place of "
        f"{situation.beta:.2f}; for a more accurate β, add --method {better}"
    )
    return replace(
        result, checks=checks, warnings=(*result.warnings, Caution("check-differs", message))
    )
