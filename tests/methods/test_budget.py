"""Every evaluation is counted, and the count is what a result reports."""

import pytest
from scipy import stats

import momrel
from momrel.methods.sampling.result import student_t_975
from tests.helpers import case_of


@pytest.mark.parametrize("method", ["mcs", "subset", "directional"])
def test_the_count_is_the_number_of_points_that_a_model_saw(method):
    seen = []

    def margin(a, b):
        seen.extend(a)
        return 3.5 - a - 0.1 * b

    model = {"python": margin, "outputs": ["g"], "vectorized": True}
    result = momrel.run(case_of("g", model=model), methods=method, samples=20_000)
    # A point that comes up twice is answered from memory, and still counts as an evaluation.
    assert 0.9 * result.results[method].evaluations <= len(seen)
    assert len(seen) <= result.results[method].evaluations <= 20_000


@pytest.mark.parametrize("method", ["importance", "subset", "directional"])
def test_threads_that_work_ahead_do_not_change_the_count(method):
    one, three = (
        momrel.run(case_of("4.2 - a"), methods=method, target_cov=0.01, workers=workers)
        for workers in (1, 3)
    )
    assert one == three


@pytest.mark.parametrize("freedom", [1, 1.5, 2, 3, 5, 10, 30, 1000])
def test_the_quantile_of_students_t(freedom):
    assert student_t_975(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=0.03)
