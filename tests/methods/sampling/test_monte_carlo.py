import math

import pytest
from scipy import special, stats

import momrel
from tests.helpers import STANDARD, case_of, codes, message, published, sampled

GAMMA = {"distribution": "gamma", "shape": 1.5, "scale": 1}


def mcs(case, **options):
    return momrel.run(case, methods="mcs", **options)


@pytest.mark.parametrize(
    ("case", "pf"),
    [
        (case_of("3 - a - b", correlation=[["a", "b", 0.5]]), special.ndtr(-math.sqrt(3))),
        (case_of("12 - a^2 - b^2"), math.exp(-6)),
        (
            case_of(
                "9 - x - y",
                {"x": GAMMA, "y": GAMMA},
            ),
            stats.gamma.sf(9, 3),
        ),
        (
            case_of(
                f"70 - {' - '.join(f'x{i}^2' for i in range(51))}",
                {f"x{i}": STANDARD for i in range(51)},
            ),
            stats.chi2.sf(70, 51),
        ),
    ],
)
def test_closed_forms(case, pf):
    result = mcs(case, samples=1_000_001).results["mcs"]
    assert result.evaluations == 1_000_001
    assert result.pf == sampled(pf, 1e6)
    assert result.cov == pytest.approx(math.sqrt((1 - result.pf) / (result.pf * 1_000_001)))
    assert result.ci95 == pytest.approx(
        stats.binomtest(round(result.pf * 1_000_001), 1_000_001).proportion_ci(), rel=1e-7
    )


@pytest.mark.parametrize("options", [{"samples": 1_500_000}, {"target_cov": 0.005}])
def test_the_result_depends_on_the_seed_and_not_on_the_workers(options):
    case = published("steel-column")
    one, *others = (mcs(case, workers=workers, **options).results for workers in (1, 2, 7))
    assert others == [one, one]
    assert mcs(case, seed=1, **options).pf != one["mcs"].pf


def test_the_interval_covers_the_truth_though_the_run_stops_on_its_own_cov():
    case, pf = case_of("3 - a + 0*b"), special.ndtr(-3)
    intervals = [
        mcs(case, seed=seed, target_cov=0.08, workers=1).results["mcs"].ci95 for seed in range(300)
    ]
    assert sum(low <= pf <= high for low, high in intervals) / 300 == sampled(0.95, 300)
    # A 95% interval at the requested CoV is about 2 × 1.96 × 0.08 of its estimate wide.
    assert all(high - low < 4.2 * 0.08 * (low + high) / 2 for low, high in intervals)


def test_it_stops_at_the_target_or_says_that_it_did_not():
    case = case_of("3 - a + 0*b")
    assert 0.015 < mcs(case).results["mcs"].cov <= 0.02
    short = mcs(case, max_evaluations=100_000)
    assert (short.results["mcs"].evaluations, codes(short)) == (100_000, {"target-cov-not-reached"})
    assert codes(mcs(case, samples=10_000)) == {"few-failures"}


@pytest.mark.parametrize(
    ("limit_state", "pf", "code"),
    [("9 - a - b", 0, "no-failures"), ("a + b - 9", 1, "all-failures")],
)
def test_samples_all_on_one_side_give_a_bound(limit_state, pf, code):
    result = mcs(case_of(limit_state), samples=1000)
    bound = result.results["mcs"]
    assert (result.status, result.pf, result.beta, codes(result)) == ("ok", None, None, {code})
    assert (bound.status, bound.pf) == ("bound", pf)
    assert bound.ci95[1] - bound.ci95[0] == pytest.approx(1 - 0.025**0.001)


def test_a_sample_with_no_value_counts_as_a_failure():
    result = mcs(case_of("sqrt(X) - 1", {"X": {"mean": 10, "std": 4}}), samples=1e6)
    found = result.results["mcs"]
    assert found.pf == sampled(special.ndtr(-2.25), 1e6)
    assert found.undefined == sampled(special.ndtr(-2.5), 1e6)
    assert found.ci95[0] < found.pf - found.undefined < found.pf < found.ci95[1]
    assert found.ci95[0] == sampled(special.ndtr(-2.25) - special.ndtr(-2.5), 1e6)
    assert found.ci95[1] == sampled(special.ndtr(-2.25), 1e6)
    assert f"{100 * found.undefined:.3g}%" in message(result, "undefined-samples")
    assert "X = -" in message(result, "undefined-samples")


def test_no_value_anywhere_is_no_answer():
    result = mcs(case_of("sqrt(a - 50)"), samples=100)
    assert (result.status, result.basis) == ("failed", None)


def test_zero_is_a_failure():
    assert mcs(case_of("max(a, 0)"), samples=10_000).pf == sampled(0.5, 10_000)


def test_an_interruption_keeps_the_estimate_so_far():
    def interrupt(method, done, expected):
        if done > 200_000:
            raise KeyboardInterrupt

    result = mcs(case_of("2 - a"), samples=1e12, progress=interrupt)
    assert result.status == "interrupted"
    assert result.pf == sampled(special.ndtr(-2), 200_000)
