"""FORM's results for the plain rows of a table, found together and not one by one."""

from collections.abc import Sequence

import numpy as np

from momrel.case.case import Case
from momrel.estimates.partial_factors import add_partial_factors
from momrel.methods.approximate.together import Points, find_plain, search_together
from momrel.methods.registry import METHODS, name_of_order
from momrel.numerics import Mask, normal
from momrel.options import Options
from momrel.problem.marginals import Fitted, summarise_variables
from momrel.problem.stack import Parameters, Stack, build_stack
from momrel.results import Coordinate, FormResult, RunResult, VariableSummary
from momrel.verdict.tails import has_unknown_tail, warn_of_tails

_FEWEST_ROWS = 8  # Fewer rows are as quickly solved one by one.
_CLEAR_OF_FOLD = 1.0  # A fold this far beyond β in z gives a single search nothing to warn of.
_LEAST_BUDGET = 100_000  # A smaller budget may be meant to cut a search short.


def suits_together(settings: Options, rows: int) -> bool:
    """Say whether these options ask for FORM's plain search and nothing else."""
    is_special = settings.trace or settings.sensitivities or settings.starts
    return (
        tuple(settings.methods or ()) == (name_of_order(1),)
        and not is_special
        and rows >= _FEWEST_ROWS
        and settings.max_evaluations >= _LEAST_BUDGET
    )


def find_trusted(stack: Stack, points: Points, seed: int) -> tuple[Mask, int]:
    """Say which rows have a plain design point that lies clear of every fold."""
    is_plain, evaluations = find_plain(stack, points, seed)
    for fitted, rows in (variant for variants in stack.variants for variant in variants):
        fold = min(map(abs, fitted.marginal.monotone_range))
        is_plain[rows] &= points.beta[rows] + _CLEAR_OF_FOLD < fold
    return is_plain, evaluations


def solve_together(
    case: Case, table: Sequence[Parameters | None], settings: Options
) -> dict[int, RunResult]:
    """Return the result of each row that needs neither a warning of its own nor a check."""
    if not suits_together(settings, len(table)) or not (
        stack := build_stack(case, table, settings)
    ):
        return {}
    points = search_together(stack)
    is_plain, probes = find_trusted(stack, points, settings.seed)
    target, name = settings.target_beta, name_of_order(1)
    if target is not None and not settings.unchecked:
        is_plain &= points.beta < target
    with np.errstate(all="ignore"):
        z, alpha = stack.z(points.u), -points.by_z / np.linalg.norm(points.by_z, axis=0)
    coordinates = (np.array([stack.x(z), z, points.u, alpha, alpha**2]).T + 0.0).tolist()
    fitted, summaries = _list_variables(stack)
    warns = any(has_unknown_tail(item) for variants in stack.variants for item, _ in variants)
    names, label, results = case.names, METHODS[name].label, {}
    betas, steps = points.beta.tolist(), points.iterations.astype(int).tolist()
    for place in np.flatnonzero(is_plain).tolist():
        point = dict(zip(names, map(Coordinate._make, coordinates[place]), strict=True))
        beta, pf = betas[place], normal.cdf(-betas[place])
        tails = tuple(warn_of_tails(fitted[place], point)) if warns else ()
        if any(caution.severity == "doubt" for caution in tails):
            continue
        form = FormResult(
            status="ok",
            beta=beta,
            pf=pf,
            evaluations=steps[place] * (2 * stack.size + 1) + probes,
            label=label,
            title=label,
            iterations=steps[place],
            design_point=point,
            u=points.u[:, place],
        )
        result = RunResult(
            case=case.path,
            title=case.title,
            status="ok" if target is None or beta >= target else "unmet",
            beta=beta,
            pf=pf,
            basis=name,
            warnings=(*stack.cautions, *tails),
            checked=False,
            target_beta=target,
            variables=dict(zip(names, summaries[place], strict=True)),
            results={name: form},
        )
        results[stack.rows[place]] = add_partial_factors(result)
    return results


def _list_variables(stack: Stack) -> tuple[list[list[Fitted]], list[list[VariableSummary]]]:
    """Return each row's variables, as they were fitted and as a result describes them."""
    fitted: list[list[Fitted]] = [[] for _ in stack.rows]
    summaries: list[list[VariableSummary]] = [[] for _ in stack.rows]
    for item, rows in (variant for variants in stack.variants for variant in variants):
        summary = summarise_variables([item])[item.name]
        for place in rows.tolist():
            fitted[place].append(item)
            summaries[place].append(summary)
    return fitted, summaries
