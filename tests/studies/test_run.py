import pytest

import momrel
from tests.helpers import STANDARD, case_of, codes, message, published

SKEWED = {"mean": 100, "std": 20, "skewness": 1.2}  # folds at 73.6, z = −2.33


def test_the_defaults_quote_sampling_with_nothing_to_warn_of():
    result = momrel.run(published("steel-column"))
    assert (list(result.results), result.basis, result.warnings) == (
        ["form", "sorm", "auto"],
        "auto",
        (),
    )


def test_rough_sampling_gives_way_to_an_approximation_that_it_allows():
    assert momrel.run(published("steel-column"), methods="sorm,mcs", samples=1000).basis == "sorm"
    assert (
        momrel.run(published("collapse-mechanism"), methods="sorm,mcs", samples=1000).basis
        == "sorm"
    )


def test_an_approximation_that_sampling_rules_out_is_passed_over():
    result = momrel.run(
        case_of("2 - b + 256*a^4"), methods="sorm,mcs", samples=10_000
    )  # Pf = 0.0032, not 0.023
    assert result.results["mcs"].cov > 0.1
    assert result.basis == "mcs"
    assert "believe the sampling" in message(result, "methods-disagree")


def test_a_method_with_no_answer_fails_the_run_only_if_it_was_named():
    case = case_of("round(2 - a - b, 4) + 0.00005")
    unnamed, named = momrel.run(case), momrel.run(case, methods="form,auto")
    assert (unnamed.status, unnamed.error, codes(unnamed)) == ("ok", None, {"method-failed"})
    assert (named.status, named.basis) == ("failed", "auto")


@pytest.mark.parametrize(
    ("options", "target", "status", "undecided"),
    [
        ({"methods": "form", "unchecked": True}, 2, "ok", False),
        ({"methods": "form"}, 1.99, "ok", False),
        ({"methods": "form"}, 2.001, "unmet", False),
        ({"samples": 1e5}, 1.9, "ok", False),
        ({"samples": 1e5}, 1.995, "unmet", True),
        ({"samples": 1e5}, 2.1, "unmet", False),
    ],
)
def test_targets(options, target, status, undecided):
    result = momrel.run(case_of("2 - a"), target_beta=target, **options)
    assert (result.status, "target-undecided" in codes(result)) == (status, undecided)


@pytest.mark.parametrize(("target", "status"), [(2.5, "ok"), (3.8, "unmet")])
def test_a_bound_meets_only_a_target_below_it(target, status):
    assert (
        momrel.run(case_of("9 - a"), methods="mcs", samples=1e4, target_beta=target).status
        == status
    )


def test_the_callers_options_beat_the_files():
    case = case_of("2 - a", analysis={"methods": ["mcs"], "samples": 500, "seed": 3})
    assert momrel.run(case).results["mcs"].evaluations == 500
    assert momrel.run(case, seed=0, target_cov=0.01).results["mcs"].cov <= 0.01
    assert momrel.run(case, max_evaluations=100).results["mcs"].evaluations == 100
    assert list(momrel.run(case, methods="form").results) == ["form"]


@pytest.mark.parametrize(
    "options",
    [
        {"methods": "form", "samples": 10},
        {"methods": "mcs", "trace": True},
        {"samples": 10, "max_evaluations": 5},
        {"sample": 10},
    ],
)
def test_an_option_that_would_be_ignored_is_refused(options):
    with pytest.raises(momrel.CaseError):
        momrel.run(case_of("2 - a"), **options)


def test_a_variable_that_keeps_another_transform_is_named():
    lognormal = {"distribution": "lognormal", "mean": 9, "std": 1}
    variables = {
        "own": lognormal | {"transform": "nataf"},
        "poor": {"mean": 1, "std": 1},
        "follows": lognormal,
    }
    result = momrel.run(
        case_of("own - poor - follows/2", variables), methods="form", transform="zhao-lu"
    )
    assert [variable.transform for variable in result.variables.values()] == [
        "exact",
        "normal",
        "zhao-lu",
    ]
    assert "of own is exact" in message(result, "transform-changed")
    assert "of poor is normal" in message(result, "transform-changed")


def test_zhao_lu_warns_beyond_its_fitted_range():
    assert "q:" in message(
        momrel.bounds(published("cantilever-skewed"), transform="zhao-lu"), "transform-range"
    )


def test_unused_variables_are_named():
    assert "use b;" in message(momrel.run(case_of("3 - a"), methods="form"), "unused-variable")


@pytest.mark.parametrize(
    ("limit_state", "method", "warns"),
    [
        ("R - 60 - 4*a", "form", True),  # the design point is at the fold
        ("R - 85 - a", "form", False),
        ("R - 70 + 0*a", "form", True),  # no design point
        ("R - 70 + 0*a", "mcs", True),  # no failure
        ("R - 65 - 4*a", "mcs", True),
        ("170 - R - a", "mcs", False),  # the fold is on the safe side
        ("170 - R - a", "form", False),
        ("min(R - 70, 3 - a)", "form", True),  # the fold hides a whole failure mode
        ("min(R - 70, 3 - a)", "mcs", True),
    ],
)
def test_near_fold(limit_state, method, warns):
    case = case_of(limit_state, {"R": SKEWED, "a": STANDARD}, analysis={"samples": 100_000})
    assert ("R = 73.6" in message(momrel.run(case, methods=method), "near-fold")) == warns


@pytest.mark.parametrize(
    ("variable", "limit_state", "warns"),
    [
        ({"mean": 0, "std": 1}, "3 - X", True),
        ({"mean": 0, "std": 1, "skewness": 0.5}, "3 - X", True),
        ({"mean": 0, "std": 1}, "1.9 - X", False),
        ({"mean": 0, "std": 1, "skewness": 0, "kurtosis": 3}, "3 - X", False),
        (STANDARD | {"transform": "normal"}, "3 - X", False),
    ],
)
@pytest.mark.parametrize("method", ["form", "mcs"])
def test_tail_assumed(variable, limit_state, warns, method):
    result = momrel.run(case_of(limit_state, {"X": variable}), methods=method)
    assert ("tail-assumed" in codes(result)) == warns
