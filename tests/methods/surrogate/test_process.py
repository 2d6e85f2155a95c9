"""The Gaussian process, and the planes round a model's crashes."""

import numpy as np
import pytest

from momrel.methods.surrogate import process
from momrel.methods.surrogate.crashes import CrashRegion
from momrel.methods.surrogate.features import Features


def draw(random, count):
    points = random.uniform(-3, 3, (count, 3))
    return Features(np.expm1(points / 4) * 4, points)


def test_the_gradient_of_the_likelihood_is_that_of_its_differences():
    random = np.random.default_rng(0)
    features = draw(random, 20)
    y, usual = np.sin(features.plain).sum(axis=1), np.zeros(13)
    theta = random.normal(-0.5, 0.5, 13)

    def score(at):
        return process._score(at, features, y, usual)[0]

    differences = [(score(theta + step) - score(theta - step)) / 2e-5 for step in 1e-5 * np.eye(13)]
    assert process._score(theta, features, y, usual)[1] == pytest.approx(differences, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_band_holds_a_ratio_and_the_noise_is_found(seed):
    random = np.random.default_rng(seed)
    known, other = draw(random, 60), draw(random, 500)

    def truth(features):
        a, b, _ = features.straightened.T
        return 1 - (5 + a) / (6 + b)

    fitted = process.Process(known, truth(known), None, True)
    mean, std = fitted.predict(other)
    assert np.std(fitted.unwarp(mean) - truth(other)) < 0.01 * np.std(truth(other))
    assert np.mean(np.abs(fitted.warp(truth(other)) - mean) < 3 * np.hypot(std, fitted.noise)) > 0.9
    rough = process.Process(known, known.plain[:, 0] + random.normal(0, 0.2, 60), None, True)
    middle = rough.warp(np.zeros(1))
    assert rough.unwarp(middle + rough.noise)[0] == pytest.approx(0.2, rel=0.4)


def test_crashes_beyond_a_limit_get_a_plane_and_one_amid_the_runs_does_not():
    points = np.random.default_rng(1).uniform(-3, 3, (200, 3))
    beyond = points[:, 1] > 2
    region = CrashRegion(np.vstack([points[beyond], np.zeros(3)]), points[~beyond])
    assert region.holds(np.array([[0, 2.4, 0], [0, 1.7, 0], [3, -3, 3]])).tolist() == [1, 0, 0]
    assert region.scattered.tolist() == [[0, 0, 0]]
