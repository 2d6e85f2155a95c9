"""Warnings for a limit state that is probably not the margin that was meant."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from momrel.errors import listing
from momrel.expression import features
from momrel.expression.graph import Node
from momrel.methods.approximate.dips import Line, scan_lines
from momrel.methods.approximate.search import Point, search
from momrel.numerics import Array, Mask, normal
from momrel.problem.joint_problem import JointProblem
from momrel.results import FormResult
from momrel.runtime import streams
from momrel.warnings import Caution

IMPLAUSIBLE_BETA = 15  # No distribution is known that far out.
# A utilisation is below 1 at the medians in any structure that stands.
_LARGEST_UTILISATION = 1.0
# A variable that has fallen to this share of its median has vanished, within FORM's tolerance.
_VANISHED = 5e-3


class PoleTuning:
    """Tuned constants of the search for a pole, where a divisor changes its sign."""

    # The region beyond a pole matters if it would add this share to Pf.
    share_of_pf = 0.05
    # The probability beyond a pole is rough, so a target must allow for this multiple of it.
    safety_factor = 5
    # The search goes this much further out than β, since its line need not be the shortest way.
    reach = 3.0
    # Its reach where there is no β. It never goes more than twice as far.
    farthest = 8.0
    # g is evaluated this far past the pole, which is about where the probability there lies.
    beyond = 0.1
    # Lines across the pole. 64 give the share on which g is reversed to about 6%.
    crossings = 64
    # Bisections on each line, which locate the pole to 1e-8 in u.
    bisections = 30
    # Finite-difference step in u for the gradient of a divisor.
    step = 1e-6


def warn_of_ratio(
    problem: JointProblem, nodes: Sequence[Node], first_order: Callable[[], FormResult | None]
) -> Iterator[Caution]:
    """Warn if a ratio such as S/R seems to stand where the margin 1 − S/R was meant.

    Such a limit state subtracts nothing, and it fails only where a load or a strength changes its
    sign, or never, or with no regard to its divisor. `first_order` gives FORM's result, and is
    called only if it is needed.
    """
    is_variable = features.is_lone_input(nodes) and not problem.uses_model
    if features.is_difference(nodes) or is_variable or (form := first_order()) is None:
        return
    at_medians = form.at_origin
    if not at_medians > 0 or not (
        features.has_division(nodes) or at_medians < _LARGEST_UTILISATION
    ):
        return
    if idle := sorted(features.find_idle_divisors(nodes)):
        names = [problem.names[i] if i < len(problem.names) else "the model" for i in idle]
        evidence = f"is divided as a whole by {listing(names)}, which then has no say in failure"
    elif form.beta is None and form.never_fails:
        evidence = "never falls to 0"
    elif form.beta is not None and form.beta > IMPLAUSIBLE_BETA:
        evidence = f"falls to 0 only at β = {form.beta:.3g}"
    elif reversed_variable := _find_reversed_variable(problem, form):
        evidence = f"falls to 0 only where {reversed_variable} vanishes or changes its sign"
    else:
        return
    yield Caution(
        "not-a-margin",
        f"the limit state is {at_medians:.3g} at the medians and {evidence}, so it looks like a "
        "ratio and not a margin; failure is where it is 0 or less, so write 1 - S/R for a "
        "utilisation S/R, or R/S - 1 for a safety factor R/S",
    )


def _find_reversed_variable(problem: JointProblem, form: FormResult) -> str | None:
    """Return the name of a variable that has lost its usual sign at the design point."""
    if not form.design_point:
        return None
    below, medians, above = problem.joint.x(np.outer(np.ones(len(problem.names)), [-1, 0, 1])).T
    for index, (name, at) in enumerate(form.design_point.items()):
        has_usual_sign = below[index] * above[index] > 0
        if has_usual_sign and at.alpha != 0 and at.x / medians[index] < _VANISHED:
            return name
    return None


def warn_of_pole(
    problem: JointProblem, beta: float | None, target: float | None
) -> Iterator[Caution]:
    """Warn if a divisor changes its sign often enough to matter, and reverses the verdict.

    The amplification 1/(1 − P/Pe) is the usual example: past the buckling load it is negative, so
    the formula calls the collapsed column safe. If the target is met even with that probability
    added, the warning's severity is lowered to `check`.
    """
    if not any(quantity.is_divisor for quantity in problem.inner_quantities):
        return
    pf = 0.0 if beta is None else normal.cdf(-beta)
    reach = (
        PoleTuning.farthest
        if beta is None
        else min(max(beta, 0.0) + PoleTuning.reach, 2 * PoleTuning.farthest)
    )
    for line in scan_lines(problem, reach):
        if not problem.inner_quantities[line.quantity].is_divisor:
            continue
        if (pole := _find_pole(problem, line)) is None:
            continue
        chance = normal.cdf(-float(np.linalg.norm(pole)))
        if chance <= PoleTuning.share_of_pf * pf or not pole.any():
            continue
        fails_before, fails_beyond = _try_both_sides(problem, line.quantity, pole)
        for reverses, effect, advice in (
            (fails_before & ~fails_beyond, "safe again, so that Pf is too low", "fail"),
            (~fails_before & fails_beyond, "to failure, so that Pf may be too high", "safe"),
        ):
            if (share := chance * float(reverses.mean())) > PoleTuning.share_of_pf * pf:
                has_room = target is not None and PoleTuning.safety_factor * (
                    pf + chance
                ) < normal.cdf(-target)
                yield Caution(
                    "pole",
                    f"the limit state passes through infinity at {problem.describe(pole)}, where "
                    f"a divisor changes its sign; beyond that, with a probability of about "
                    f"{share:.1e}, it turns {effect}; make that region {advice} with "
                    "where(…), or multiply through by the divisor",
                    "check" if has_room and beta is not None else None,
                )
                return


def _try_both_sides(problem: JointProblem, quantity: int, pole: Array) -> tuple[Mask, Mask]:
    """Return whether g fails just before the pole and beyond it, on lines that cross it."""
    outward = (pole / np.linalg.norm(pole))[:, None]
    sideways = streams.POLE_CROSSINGS.open(0).standard_normal((len(pole), PoleTuning.crossings))
    starts = pole[:, None] + sideways - outward * (outward.T @ sideways)
    usual_sign = np.sign(problem.inner_values(0 * outward)[quantity])
    before, beyond = (
        np.full(PoleTuning.crossings, -PoleTuning.reach),
        np.full(PoleTuning.crossings, PoleTuning.reach),
    )
    for _ in range(PoleTuning.bisections):
        middle = (before + beyond) / 2
        is_before = usual_sign * problem.inner_values(starts + outward * middle)[quantity] > 0
        before, beyond = np.where(is_before, middle, before), np.where(is_before, beyond, middle)
    near, far = (
        problem.values(starts + outward * at) for at in (before, beyond + PoleTuning.beyond)
    )
    return ~(near > 0), ~(far > 0)


def _find_pole(problem: JointProblem, line: Line) -> Array | None:
    """Return the likeliest point at which the line's quantity is 0, if it changes its sign."""
    crossings = np.flatnonzero(line.values[:-1] * line.values[1:] <= 0)
    if not crossings.size:
        return None
    start = line.direction * line.distances[crossings[np.abs(line.distances[crossings]).argmin()]]
    steps = PoleTuning.step * np.eye(problem.dimension, problem.dimension + 1)

    def evaluate(u: Array) -> Point:
        values = problem.inner_values(u[:, None] + steps)[line.quantity]
        return Point(u, float(values[-1]), (values[:-1] - values[-1]) / PoleTuning.step)

    path = search(evaluate, start)
    return path.points[-1].u if path.converged else start
