"""What a page or a message claims is true, and its advice can be followed."""

import pytest

import momrel
from momrel import CaseError
from tests.helpers import case_of

NORMAL = {"distribution": "normal", "mean": 10, "std": 1}
FIELD = {**NORMAL, "field": {"length": 10, "points": 5, "scale": 1, "kernel": "exponential"}}
TESTS = {"data": [9.1, 10.4, 11.0, 9.7, 10.2, 8.9], "distribution": "normal"}


def page(outcome):
    return " ".join(str(outcome).split())


def test_the_other_measured_points_of_a_field_are_not_said_to_have_stayed():
    evidence = [{"measured": f"R[{k}]", "value": 8.5, "std": 0.2} for k in (1, 4)]
    case = case_of("R[2] - S + 4", {"R": FIELD, "S": NORMAL}, evidence=evidence)
    text = page(momrel.run(case, target_cov=0.2))
    assert all(f"R[{k}]" in text.partition("moved too")[0] for k in (1, 4))
    assert "hardly moved" not in text


def test_design_points_along_a_field_say_where_they_lie():
    text = page(momrel.run(case_of("min(R) - 7", {"R": FIELD}), methods="form"))
    assert sum(f"R[{k + 1}], {2 * k + 1} along it" in text for k in range(5)) == 4


def test_design_values_come_with_the_sign_of_alpha():
    case = case_of("R - 7", {"R": {**NORMAL, "characteristic": 8.4}})
    assert "EN 1990 has the reverse" in page(momrel.run(case, methods="form"))


def test_a_trace_does_not_call_the_limit_state_by_a_variables_name():
    result = momrel.run(case_of("g - 7", {"g": NORMAL}), methods="form", trace=True)
    assert "Distance |u| Limit state g" in page(result)


def test_form_is_advised_only_where_it_then_gives_a_bound():
    def case(function):
        return case_of("y", {"x": TESTS}, model={"python": function, "outputs": ["y"]})

    smooth = case(lambda x: x - 9)
    assert "add form to --method" in page(momrel.run(smooth, methods="mcs", samples=300))
    assert momrel.run(smooth, methods="mcs,form", samples=300).statistical.beta_lower is not None
    text = page(momrel.run(case(lambda x: float(x > 9) - 0.5), methods="mcs,form", samples=300))
    assert "FORM finds none" in text
    assert "add form" not in text


def test_a_cdf_is_not_asked_for_limits_that_it_has():
    with pytest.raises(CaseError, match="correct it or its limits"):
        case_of("x", {"x": {"cdf": "x/2", "lower": 0, "upper": 1}})
    with pytest.raises(CaseError, match="give the 'lower' and 'upper' limits"):
        case_of("x", {"x": {"cdf": "x/2"}})
    case = case_of("x - 0.2", {"x": {"cdf": "x/2", "lower": 0, "upper": 2}})
    assert momrel.run(case, methods="form").pf == pytest.approx(0.1)


def test_only_a_vector_is_told_to_name_its_entries_in_a_correlation():
    with pytest.raises(CaseError, match=r"it is a field, .* take it out"):
        case_of("min(R) - S", {"R": FIELD, "S": NORMAL}, correlation=[["R", "S", 0.3]])
    variables = {"R": {**NORMAL, "size": 2}, "S": NORMAL}
    with pytest.raises(CaseError, match=r"as in 'R\[1\]'"):
        case_of("min(R) - S", variables, correlation=[["R", "S", 0.3]])
    assert case_of("min(R) - S", variables, correlation=[["R[1]", "S", 0.3]]).correlation.rho[0, 2]


@pytest.mark.parametrize(
    ("declared", "shown"),
    [
        ({"distribution": "binomial", "trials": 1_000_001, "probability": 0.5}, "is 1000001;"),
        ({"distribution": "binomial", "trials": 8, "probability": 1.0000001}, "is 1.0000001;"),
        ({**NORMAL, "size": 2.0000001}, "is 2.0000001;"),
    ],
)
def test_a_refused_value_is_not_rounded_into_its_range(declared, shown):
    with pytest.raises(CaseError, match=shown):
        case_of("1", {"x": declared})


@pytest.mark.parametrize("family", ["lognormal", "gamma", "weibull"])
def test_a_quantile_at_the_end_of_the_range_is_refused(family):
    with pytest.raises(CaseError, match=f"no {family} distribution meets"):
        case_of("10 - x", {"x": {"distribution": family, "quantiles": {0.05: 0}, "cov": 0.15}})


def test_fit_claims_no_more_than_it_knows(tmp_path):
    (path := tmp_path / "fc.csv").write_text("fc\n34.2\n41.5\n38\n39.9\n33.6\n")
    assert momrel.fit(path).columns["fc"].ci95["kurtosis"][0] == 1
    assert "floor under an unknown CoV" in page(momrel.fit(path, distribution="normal"))
    assert "floor" not in page(momrel.fit(path, distribution="normal", cov=0.1))


def test_bounds_refuses_the_copula_that_run_refuses():
    variables = {"k": {"distribution": "poisson", "mean": 3}, "S": NORMAL}
    copulas = [{"variables": ["k", "S"], "family": "gumbel", "tau": 0.3}]
    case = case_of("20 - k - S", variables, copulas=copulas)
    for study in (momrel.run, momrel.bounds):
        with pytest.raises(CaseError, match="joins only continuous"):
            study(case)
