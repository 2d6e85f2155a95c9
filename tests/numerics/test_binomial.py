import pytest
from scipy import stats

from momrel.numerics.binomial import lower_limit, upper_limit

COUNTS = [
    (1, 2),
    (1, 10),
    (9, 10),
    (3, 1000),
    (451, 10**9),
    (1, 10**13),
    (2500, 137_000),
    (5 * 10**6, 10**7),
    (10**8 - 2, 10**8),
]


@pytest.mark.parametrize(("count", "trials"), COUNTS)
def test_each_limit_leaves_a_binomial_tail_of_two_and_a_half_percent(count, trials):
    assert stats.binom.sf(count - 1, trials, lower_limit(count, trials)) == pytest.approx(
        0.025, rel=1e-6
    )
    assert stats.binom.cdf(count, trials, upper_limit(count, trials)) == pytest.approx(
        0.025, rel=1e-6
    )


@pytest.mark.parametrize("trials", [1, 7, 10**4, 10**8])
def test_no_success_or_nothing_else(trials):
    assert (lower_limit(0, trials), upper_limit(trials, trials)) == (0, 1)
    assert upper_limit(0, trials) == pytest.approx(1 - 0.025 ** (1 / trials), rel=1e-7)
    assert lower_limit(trials, trials) == pytest.approx(0.025 ** (1 / trials), rel=1e-12)
