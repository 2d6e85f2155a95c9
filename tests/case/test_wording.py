"""Hints that lead to what was meant, and never to something else."""

import pytest

import momrel
from momrel.errors import CaseError, suggestion
from tests.helpers import STANDARD, case_of, codes, marginal_of, message


def refusal(**declaration):
    with pytest.raises(CaseError) as caught:
        marginal_of(**declaration)
    return caught.value.message


@pytest.mark.parametrize(
    ("name", "offer"),
    [
        ("gumbel_l", "'gumbel-min'"),
        ("gumbell", "'gumbel' for largest"),
        ("gumbel_r", "'gumbel'"),
        ("weibull_min", "'weibull'"),
        ("weibull-max", "'scipy.weibull_max'"),
        ("loglogistic", "'scipy.fisk'"),
        ("half-normal", "'scipy.halfnorm'"),
        ("invgamma", "'scipy.invgamma'"),
        ("truncnorm", "truncate: "),
        ("genextreme", "opposite sign"),
        ("pareto", "'scipy.pareto'"),
        ("lognormal10", "2.302585"),
        ("logit-normal", "scipy.NAME"),
        ("lnormal", "scipy.NAME"),
        ("gumbel-ii", "scipy.NAME"),
        ("scipy.weibull", "'weibull'"),
    ],
)
def test_another_name_is_no_misspelling(name, offer):
    text = refusal(distribution=name)
    assert offer in text
    assert "did you mean" not in text


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("gumble", "gumbel"),
        ("wiebull", "weibull"),
        ("weibul-max", "scipy.weibull_max"),
        ("scipy.weibul_min", "scipy.weibull_min"),
    ],
)
def test_a_misspelt_distribution_is_recognised(name, meant):
    assert f"did you mean '{meant}'?" in refusal(distribution=name)


@pytest.mark.parametrize(
    ("key", "offer"),
    [
        ("log_median", "log_mean"),
        ("variance", "std: sqrt"),
        ("fractile", "characteristic"),
        ("quantile", "characteristic"),
        ("min", "lower"),
        ("max", "upper"),
        ("range", "truncate"),
    ],
)
def test_a_key_with_another_meaning_gets_what_to_write(key, offer):
    text = refusal(mean=1, std=1, **{key: 1})
    assert offer in text
    assert "did you mean" not in text


@pytest.mark.parametrize(
    ("word", "other"),
    [
        ("median", "mean"),
        ("minimum_of", "maximum_of"),
        ("pdf", "cdf"),
        ("fck", "fcd"),
        ("R12", "R1"),
    ],
)
def test_another_word_is_no_misspelling(word, other):
    assert suggestion(word, [other]) == f"use {other}"


def test_whoever_wrote_excess_kurtosis_is_not_told_to():
    flat = {"mean": 0, "std": 1, "skewness": 0, "excess_kurtosis": -1.4}
    result = momrel.run(case_of("1 - X", {"X": flat}), methods="form")
    assert "pearson" in message(result, "transform-changed")
    assert "write excess_kurtosis" not in message(result, "transform-changed")
    assert "write excess_kurtosis" not in refusal(**flat, transform="fourth-moment")
    assert "excess_kurtosis -2.5" in refusal(**{**flat, "excess_kurtosis": -2.5})


@pytest.mark.parametrize("opening", ["(", "0 + 1*(", "0 + 1*max(-9, "])
def test_a_hundred_brackets_are_read_and_no_more(opening):
    def nested(depth):
        return case_of(opening * depth + "3 - a" + ")" * depth, {"a": STANDARD})

    assert momrel.run(nested(100), methods="form").beta == pytest.approx(3)
    with pytest.raises(CaseError, match="more than 100 deep"):
        nested(101)


def test_the_default_transform_is_doubted_only_with_reason_and_a_way_out():
    def result(values):
        return momrel.bounds(case_of("X", {"X": {"data": values}}))

    assert "transform-range" not in codes(result([30, 32, 34, 36]))
    outlier = [*range(100, 160), 400]
    assert "momrel compare" in message(result(outlier), "transform-range")


def test_full_width_digits_are_read():
    narrow = str.maketrans({chr(code): chr(code + 0xFEE0) for code in range(0x21, 0x7F)})

    def wide(text):
        return text.translate(narrow)

    name = "R" + wide("1")
    variables = {name: {"mean": wide("352.74"), "cov": wide("10%")}}
    case = case_of(f"{name} " + wide("- 2*(1.5e2 - 26.541)"), variables)
    assert momrel.run(case, methods="form").beta == pytest.approx(3)
    assert marginal_of(data=[wide(text) for text in ("1.5", "2", "3", "5.5")]).moments.mean == 3
    for text in ("180-220", "12,15"):
        assert refusal(mean=wide(text), std=1)
