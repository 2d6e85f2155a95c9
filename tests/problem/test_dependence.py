"""A refusal of the correlations keeps its cause apart from its advice."""

import pytest

import momrel
from tests.helpers import case_of, problem_of

SKEWED = {"distribution": "lognormal", "mean": 1, "std": 1}


@pytest.mark.parametrize(
    ("correlation", "ending", "advice"),
    [
        ([["a", "b", -0.9]], "these marginals allow", "give a value within it"),
        ([["a", "b", 0.9], ["b", "c", 0.9]], "counts as 0)", "weaken them"),
    ],
)
def test_the_cause_stands_alone(correlation, ending, advice):
    case = case_of("9 - a - b - c", dict.fromkeys("abc", SKEWED), correlation=correlation)
    with pytest.raises(momrel.CaseError) as refusal:
        problem_of(case)
    assert refusal.value.cause.endswith(ending)
    assert refusal.value.message.startswith(f"{refusal.value.cause}; {advice}")
