"""Codes and slips are pointed out, and ordinary samples seldom are."""

import numpy as np
import pytest

from momrel.tables.suspects import find_suspects

CORES = [34.2, 41.5, 38.0, 32.0, 36.6, 44.0, 39.3, 33.0, 37.7]
DRAWS = {
    "normal": lambda random, n: random.normal(35, 4, n).round(1),
    "lognormal": lambda random, n: random.lognormal(3, 0.5, n).round(1),
    "gumbel": lambda random, n: random.gumbel(22, 4, n).round(),
}


def said(values):
    return " ".join(caution.message for caution in find_suspects("x", np.array(values, float)))


@pytest.mark.parametrize("code", [0, -1, 99, 999, 99.9, -9999])
@pytest.mark.parametrize("count", [1, 5, 30])
def test_a_code_is_named_however_often_it_comes(code, count):
    assert f"set 'missing' to {code}" in said([code] * count + CORES)


def test_two_codes_do_not_hide_each_other():
    words = said([999, -99, *CORES])
    assert "to 999" in words
    assert "to -99" in words


@pytest.mark.parametrize("slips", [[342], [3.42], [342, 415]])
def test_a_slipped_decimal_point_is_named(slips):
    assert f"value {slips[-1]} " in said(slips + CORES * (2 * len(slips) - 1))


def test_a_zero_among_small_values_is_ordinary():
    assert not said([0, 0, 0, 0.4, 1.2, 0.1, 2.5, 0, 0.9])
    assert not said([0, 1, 2, 1, 0, 2])


@pytest.mark.parametrize("family", DRAWS)
def test_under_two_in_a_hundred_clean_samples_get_a_warning(family):
    random = np.random.default_rng(1)
    samples = [DRAWS[family](random, n) for n in (5, 10, 30, 200) for _ in range(150)]
    assert np.mean([bool(said(sample)) for sample in samples]) < 0.02
