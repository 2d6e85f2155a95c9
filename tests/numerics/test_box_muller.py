import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from momrel.numerics.box_muller import Normals
from momrel.runtime.streams import MONTE_CARLO
from tests.helpers import sampled


def from_bits(for_radius, for_angle, *further):
    """The pair that these bits give."""
    words = iter(
        [
            np.array([for_radius, for_angle], np.uint32).view(np.uint64),
            *(np.array([w], np.uint64) for w in further),
        ]
    )
    Normals(out := np.empty(2)).fill(lambda count: next(words))
    assert next(words, None) is None
    return out


def test_both_tails_match_phi_as_far_as_half_a_billion_samples_see():
    out, bits = np.empty(1 << 17), MONTE_CARLO.open(0, 0).bit_generator.random_raw
    normals, far, blocks = Normals(out), [], 4000
    for _ in range(blocks):
        normals.fill(bits)
        far.append(out[np.abs(out) > 3.5])
    z, samples = np.concatenate(far), blocks * out.size
    for level in (3.5, 4, 4.5, 4.71, 5, 5.25, 5.5):
        for side in (1, -1):
            assert np.count_nonzero(side * z > level) / samples == sampled(
                special.ndtr(-level), samples
            )


def test_the_body_is_normal_and_the_two_of_a_pair_are_independent():
    Normals(out := np.empty((2, 1_000_000))).fill(MONTE_CARLO.open(1, 0).bit_generator.random_raw)
    cells = np.histogram2d(*special.ndtr(out), bins=40, range=[(0, 1), (0, 1)])[0]
    assert stats.chisquare(cells.ravel()).pvalue > 1e-4
    assert stats.kstest(out.ravel(), "norm").pvalue > 1e-4


@pytest.mark.parametrize("word", [2**16, 2**16 + 1, 123_456_789, 2**31, 2**32 - 2**24])
@pytest.mark.parametrize("angle", [1, 2**29 + 1, 3 * 2**30 + 12345])
def test_a_pair_is_box_and_mullers(word, angle):
    radius, theta = math.sqrt(-2 * math.log(word / 2**32)), 2 * math.pi * angle / 2**32
    assert from_bits(word, angle) == pytest.approx(
        [radius * math.cos(theta), radius * math.sin(theta)], abs=2e-6
    )


@pytest.mark.parametrize("restarts", [0, 1, 2, 5, 60])
@pytest.mark.parametrize("word", [2**48, 2**55 + 1, 2**64 - 1])
def test_the_tail_goes_on_without_end(restarts, word):
    """Each word below 2⁻¹⁶ of its range, which has probability 2⁻¹⁶, scales U by just that."""
    uniform = mp.mpf(word) / 2**64 / mp.mpf(2) ** (16 * (1 + restarts))
    z = from_bits(2**16 - 1, 0, *[2**48 - 1] * restarts, word)
    assert math.hypot(*z) == pytest.approx(float(mp.sqrt(-2 * mp.log(uniform))), rel=1e-7)


def test_beyond_the_switch_the_radius_is_still_rayleigh():
    bits = MONTE_CARLO.open(2, 0).bit_generator.random_raw

    def only_far(count):
        return bits(1) if count == 1 else bits(count) & np.uint64(0xFFFF0000FFFF)

    Normals(out := np.empty((2, 50_000))).fill(only_far)
    excess = (out**2).sum(axis=0) / 2 - 16 * math.log(2)
    assert stats.kstest(excess, "expon").pvalue > 1e-4


@pytest.mark.parametrize("angle", [0, 2**30, 2**31, 2**32 - 1])
def test_no_sample_is_exactly_zero(angle):
    assert from_bits(2**32 - 1, angle).all()
