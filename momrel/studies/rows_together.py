"""Runs from the batched FORM search, for the rows of a table or the points of a sweep."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from momrel.case.case import Case
from momrel.errors import CaseError
from momrel.methods.approximate.together import Points, find_plain, search_together
from momrel.methods.registry import METHODS, name_of_order
from momrel.numerics import Mask, normal
from momrel.options import Options
from momrel.problem.joint_problem import JointProblem
from momrel.problem.marginals import summarise_variables
from momrel.problem.stack import Parameters, Stack, build_stack
from momrel.results import Coordinate, FormResult, RunResult
from momrel.studies.context import Context
from momrel.studies.run.conclusion import conclude
from momrel.studies.run.workings import Findings
from momrel.verdict.judgement import needs_check
from momrel.verdict.lopsided_rows import warn_of_most_rows
from momrel.verdict.tails import has_unknown_tail, warn_of_tails


class BatchingTuning:
    """Tuned constants that decide which rows the batched search may answer."""

    # Fewer rows are solved as quickly one by one.
    fewest_rows = 8
    # If a transform folds back this far in z beyond β, a single search would not warn of it.
    fold_clearance = 1.0
    # A smaller budget of evaluations may be meant to cut a search short.
    least_budget = 100_000


def suits_together(settings: Options, rows: int) -> bool:
    """Say whether these options ask for FORM's plain search and nothing else."""
    is_special = settings.trace or settings.sensitivities or settings.starts
    return (
        tuple(settings.methods or ()) == (name_of_order(1),)
        and not is_special
        and rows >= BatchingTuning.fewest_rows
        and settings.max_evaluations >= BatchingTuning.least_budget
    )


def find_trusted(stack: Stack, points: Points, seed: int) -> tuple[Mask, int]:
    """Say which rows have a plain design point that lies clear of every fold."""
    is_plain, evaluations = find_plain(stack, points, seed)
    for fitted, rows in (variant for variants in stack.variants for variant in variants):
        fold = min(map(abs, fitted.marginal.monotone_range))
        is_plain[rows] &= points.beta[rows] + BatchingTuning.fold_clearance < fold
    return is_plain, evaluations


def solve_together(
    case: Case,
    table: Sequence[Parameters | None],
    settings: Options,
    find_target: Callable[[int], float | None] | None = None,
) -> dict[int, RunResult]:
    """Return the run of each row that needs neither a search of its own nor a check by sampling.

    The runs are keyed by position in `table`. Their status comes from the ordinary verdict.
    Where the rows differ in their target, `find_target` gives that of each position.
    """
    if not suits_together(settings, len(table)) or not (
        stack := build_stack(case, table, settings)
    ):
        return {}
    has_tails = any(has_unknown_tail(item) for variants in stack.variants for item, _ in variants)
    fitted = stack.list_rows(lambda item: item) if has_tails else None
    # Describing the variables takes longer than the verdict, so it is done here, once for each
    # variant. A row has no g(u) of its own either. The verdict needs neither.
    variables = stack.list_rows(lambda item: summarise_variables([item])[item.name])
    space, problem = stack.space._replace(fitted=[]), cast(JointProblem, None)
    cautions = [*space.cautions, *warn_of_most_rows(case, table, settings)]
    name, names, context, runs = name_of_order(1), case.names, Context(), {}
    for place, form in _find_form_results(stack, names, settings.seed):
        found = Findings(problem, {name: form})
        if find_target:
            try:
                settings = settings._replace(target_beta=find_target(stack.rows[place]))
            except CaseError:  # The row reports it when it is solved alone.
                continue
        if settings.target_beta is not None and needs_check(found.results, settings):
            continue
        tails = warn_of_tails(fitted[place], form.design_point or {}) if fitted else ()
        run = conclude(case, space, settings, context, found, [*cautions, *tails])
        described = dict(zip(names, variables[place], strict=True))
        runs[stack.rows[place]] = replace(run, variables=described)
    return runs


def _find_form_results(
    stack: Stack, names: Sequence[str], seed: int
) -> Iterator[tuple[int, FormResult]]:
    """Yield the place in the stack and the result of each row whose design point is trusted."""
    points = search_together(stack)
    is_trusted, probes = find_trusted(stack, points, seed)
    with np.errstate(all="ignore"):
        z, alpha = stack.z(points.u), -points.by_z / np.linalg.norm(points.by_z, axis=0)
    coordinates = (np.array([stack.x(z), z, points.u, alpha, alpha**2]).T + 0.0).tolist()
    betas, steps = points.beta.tolist(), points.iterations.astype(int).tolist()
    label = METHODS[name_of_order(1)].label
    for place in np.flatnonzero(is_trusted).tolist():
        form = FormResult(
            status="ok",
            beta=betas[place],
            pf=normal.cdf(-betas[place]),
            evaluations=steps[place] * (2 * stack.size + 1) + probes,
            label=label,
            title=label,
            iterations=steps[place],
            design_point=dict(zip(names, map(Coordinate._make, coordinates[place]), strict=True)),
            u=points.u[:, place],
        )
        yield place, form
