"""The β of every design situation of a table, for one set of factors after another."""

from collections.abc import Mapping

import numpy as np

from momrel.case.case import Case
from momrel.case.members import Members
from momrel.case.parameters import with_parameters
from momrel.errors import CaseError, ClusterError
from momrel.methods.approximate.together import search_together
from momrel.numerics import Array
from momrel.options import Options
from momrel.problem.stack import Stack, build_stack
from momrel.results import RunResult
from momrel.studies.context import Context
from momrel.studies.rows_together import find_trusted, suits_together
from momrel.studies.run.few_tests import add_predictive, find_governing
from momrel.studies.run.solving import solve
from momrel.studies.run.workings import Workings


class Situations:
    """Plain rows are solved together, each from its last design point, and the rest one by one."""

    def __init__(self, case: Case, members: Members, settings: Options, context: Context) -> None:
        self._case, self._members, self._settings, self._context = case, members, settings, context
        self._is_together = np.full(len(members.rows), suits_together(settings, len(members.rows)))
        self._last: tuple[list[int], Array] | None = None
        # The latest results and faults of the rows that were solved one by one.
        self.runs: dict[int, RunResult] = {}
        self.faults: dict[int, CaseError] = {}
        self.stack: Stack | None = None

    def find_betas(self, values: Mapping[str, float], is_verified: bool = False) -> Array:
        """Return each row's β, or NaN. A row that fails its verification is then solved alone."""
        rows, betas = self._members.rows, np.full(len(self._members.rows), np.nan)
        table = [
            {**member.parameters, **values} if is_together else None
            for member, is_together in zip(rows, self._is_together.tolist(), strict=True)
        ]
        self.stack = stack = build_stack(self._case, table, self._settings)
        if stack:
            start = self._last[1] if self._last and self._last[0] == stack.rows else None
            points = search_together(stack, start)
            self._last, is_known = (stack.rows, points.u), points.is_converged
            if is_verified:
                is_known = find_trusted(stack, points, self._settings.seed)[0]
            betas[stack.rows] = np.where(is_known, points.beta, np.nan)
        if is_verified:
            self._is_together = ~np.isnan(betas)
        self.runs, self.faults = {}, {}
        for done, number in enumerate(alone := np.flatnonzero(np.isnan(betas)).tolist()):
            self._context.progress("Situations", done, len(alone))
            try:
                self.runs[number] = run = self.solve_row(number, values).without_workings()
            except ClusterError:
                raise
            except CaseError as error:
                self.faults[number] = self._members.blame(rows[number], error)
                continue
            if run.error or (beta := run.judged_beta) is None:
                fault = run.error or CaseError("sampling gives only a bound, and no β")
                self.faults[number] = self._members.blame(rows[number], fault)
            else:
                betas[number] = beta
        return betas

    def solve_row(
        self, number: int, values: Mapping[str, float], is_checked: bool = False
    ) -> RunResult:
        """Analyse one row in full. With test results, the lower of its two β counts."""
        case = with_parameters(self._case, {**self._members.rows[number].parameters, **values})
        context = self._context.begin_analysis()._replace(is_trial=True)
        run = add_predictive(solve(case, self._settings, context), case, self._settings, context)
        if is_checked and not (governing := find_governing(run)).checked and governing.workings:
            run = solve(Workings.of(governing).case, self._settings, context, always_check=True)
        if run.status == "interrupted":
            raise KeyboardInterrupt
        return find_governing(run)
