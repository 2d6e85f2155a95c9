"""Over many seeds, the 95% intervals hold the exact Pf about as often as they claim."""

import numpy as np
import pytest
from scipy import stats

import momrel
from tests.helpers import case_of, doubts

Q = stats.norm.sf
PLANE = "4 - 0.6*a - 0.8*b", Q(4)
TWO_SIDED = "4 - abs(a)", 2 * Q(4)
COMMON = "12 - a^2 - b^2", np.exp(-6)
SEEDS, BY_CHANCE = 100, 1e-3  # A right method would fail each comparison so rarely.


@pytest.mark.parametrize(
    ("method", "problem", "budget", "estimator"),
    [
        ("mcs", COMMON, 100_000, None),
        ("importance", TWO_SIDED, 20_000, "importance"),
        ("subset", ("3 - 0.6*a - 0.8*b", Q(3)), 100_000, "subset"),
        ("directional", PLANE, 200_000, "directional"),
        (None, PLANE, 20_000, "importance"),
        (None, ("2.5 - a", Q(2.5)), 100_000, "mcs"),
    ],
)
def test_the_intervals_hold_in_95_of_100_seeds(method, problem, budget, estimator):
    case, pf = case_of(problem[0]), problem[1]
    options = {"methods": method, "target_cov": 0.15, "max_evaluations": budget, "workers": 1}
    runs = [momrel.run(case, seed=seed, **options) for seed in range(SEEDS)]
    found = [run.results[method or "auto"] for run in runs]
    assert {each.estimator for each in found} == {estimator}
    assert sum(bool(doubts(run)) for run in runs) <= 0.05 * SEEDS
    low, high = np.log([each.ci95 for each in found]).T
    held = np.count_nonzero((low <= np.log(pf)) & (np.log(pf) <= high))
    assert held >= stats.binom.ppf(BY_CHANCE, SEEDS, 0.95)
    # The sizes of the errors show an interval that is too narrow or too wide sooner than the count.
    errors = ((low + high) / 2 - np.log(pf)) / ((high - low) / 2 / 1.96)
    assert BY_CHANCE < stats.chi2.cdf(errors @ errors, SEEDS) < 1 - BY_CHANCE
