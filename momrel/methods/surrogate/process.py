"""A Gaussian process for one output of a model, which is also called kriging.

    asinh((y − c)/s) ~ GP(0, Σ_k a_k K_k(x, x′) + nugget)

The kernels K_k are a Matérn 5/2, and polynomials of the first and second degree. Most structural
responses are close to such a polynomial, which takes far fewer runs to learn where there are many
variables. Each input has a relevance that all kernels share. The warp turns a ratio or a product
into something nearer a sum: it is a straight line for a large s, and a logarithm if c lies beyond
the values. The nugget is the model's noise. All these maximise the likelihood, under weak priors.

Source: OpenTURNS theory guide, "Gaussian process regression", for the predictor and its variance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from momrel.methods.surrogate.features import Features
from momrel.methods.surrogate.levels import Levels
from momrel.numerics import Array


class ProcessTuning:
    """Tuned constants of the Gaussian process and of the priors of its parameters."""

    # Initial logarithms of the amplitudes: the Matérn kernel, a constant, the lines and the
    # quadratics on both scales, the squares alone, and the nugget.
    first_amplitudes = np.array([-2.0, 0.0, 0.0, 0.0, -2.0, -2.0, -2.0, -10.0])
    # A search that starts with no noise may never find it, so one starts here.
    noisy_nugget = -3.0
    # Bounds and prior spread of the amplitudes' logarithms.
    amplitude_range, amplitude_spread = (-22.0, 8.0), 6.0
    # A relevance is an inverse length. At 0.4/√n a response bends little across the design.
    usual_relevance, relevance_spread, relevance_range = 0.4, 1.5, (-7.0, 3.5)
    # The warp's c and ln s are in standard deviations of the values. A smaller s would let the
    # likelihood grow without limit round a single value.
    centre_range, width_range, first_width, warp_spread = (-8.0, 8.0), (-4.0, 4.0), 1.0, 3.0
    # Share added to the diagonal, which keeps the matrix definite when runs nearly coincide.
    jitter = 1e-10
    # Iterations of the optimiser from the usual start, and from any other.
    first_iterations, later_iterations = 80, 40
    # Limit on a prediction, far beyond any run, which keeps it finite.
    largest_warped = 50.0


class _Parameters(NamedTuple):
    relevance: Array
    amplitudes: Array
    centre: float
    width: float

    @classmethod
    def of(cls, theta: Array) -> "_Parameters":
        count = len(theta) - len(ProcessTuning.first_amplitudes) - 2
        return cls(np.exp(theta[:count]), np.exp(theta[count:-2]), theta[-2], math.exp(theta[-1]))


def _weigh(features: Features, relevance: Array) -> tuple[Array, Array, Array]:
    """Return both scales and the squares, each times the relevance."""
    straightened = features.straightened * relevance
    return straightened, features.plain * relevance, straightened * features.straightened


def _measure_distances(a: Array, b: Array, products: Array) -> Array:
    """Return √5 times the distance between each row of a and each of b, given their products."""
    r = products * -10
    r += 5 * np.einsum("ij,ij->i", a, a)[:, None]
    r += 5 * np.einsum("ij,ij->i", b, b)
    return np.asarray(np.sqrt(np.maximum(r, 0, out=r), out=r))


def _list_kernels(a: tuple[Array, ...], b: tuple[Array, ...]) -> tuple[list[Array], Array]:
    """Return the kernels between two sets of weighted points, and √5 times their distances."""
    line, plain_line, squares = (one @ other.T for one, other in zip(a, b, strict=True))
    r = _measure_distances(a[0], b[0], line)
    matern = (1 + r * (1 + r / 3)) * np.exp(-r)
    return [matern, np.ones(1), line, plain_line, line * line, plain_line**2, squares], r


def _combine(kernels: list[Array], amplitudes: Array) -> Array:
    total = amplitudes[0] * kernels[0]
    for kernel, amplitude in zip(kernels[1:], amplitudes[1:], strict=False):
        total += amplitude * kernel
    return np.asarray(total)


def _factor(kernels: list[Array], amplitudes: Array) -> Array | None:
    """Return the inverse of the Cholesky factor of the runs' covariance, if it has one."""
    matrix = _combine(kernels, amplitudes)
    matrix[np.diag_indices_from(matrix)] += (
        amplitudes[-1] + ProcessTuning.jitter * matrix.diagonal()
    )
    lower, failed = lapack.dpotrf(matrix, lower=True)
    return None if failed else np.asarray(lapack.dtrtri(lower, lower=True)[0])


@np.errstate(all="ignore")
def _score(theta: Array, features: Features, y: Array, usual: Array) -> tuple[float, Array]:
    """Return minus the log posterior of the parameters, at the best variance, and its gradient."""
    relevance, amplitudes, centre, width = _Parameters.of(theta)
    weighted = _weigh(features, relevance)
    kernels, r = _list_kernels(weighted, weighted)
    if (root := _factor(kernels, amplitudes)) is None:
        return math.inf, np.zeros(len(theta))
    v = (y - centre) / width
    stretch, warped = 1 / np.sqrt(1 + v * v), np.arcsinh(v)
    warped -= warped.mean()
    inverse = root.T @ root
    alpha = inverse @ warped
    misfit, count = float(warped @ alpha), len(y)
    score = (
        count / 2 * np.log(misfit) - np.log(root.diagonal()).sum() - np.log(stretch / width).sum()
    )

    # The derivative of the score by each entry of the covariance matrix.
    by_entry = (inverse - count / misfit * np.outer(alpha, alpha)) / 2
    by_amplitude = [*((by_entry * kernel).sum() for kernel in kernels), by_entry.trace()]
    by_distance = by_entry * (-5 / 6 * amplitudes[0] * (1 + r) * np.exp(-r))
    by_product = (
        by_entry * (amplitudes[2] + 2 * amplitudes[4] * kernels[2]) - 2 * by_distance,
        by_entry * (amplitudes[3] + 2 * amplitudes[5] * kernels[3]),
        by_entry * amplitudes[6],
    )
    by_relevance = 4 * by_distance.sum(axis=0) @ weighted[0] ** 2
    for matrix, points in zip(by_product, weighted, strict=True):
        by_relevance += 2 * np.einsum("ij,ij->j", matrix @ points, points)
    by_v = count / misfit * (alpha - alpha.mean()) * stretch + v * stretch**2
    by_warp = [-by_v.sum() / width, count - by_v @ v]
    gradient = np.concatenate([by_relevance, amplitudes * by_amplitude, by_warp])

    spreads = np.repeat(
        [ProcessTuning.relevance_spread, ProcessTuning.amplitude_spread, ProcessTuning.warp_spread],
        [len(relevance), len(amplitudes), 2],
    )
    away = (theta - usual) / spreads
    score += away @ away / 2
    return (
        (float(score), gradient + away / spreads) if np.isfinite(score) else (math.inf, 0 * theta)
    )


class Prediction(NamedTuple):
    """The process at some points, on its warped scale."""

    mean: Array
    std: Array


def find_inflation(errors: Array) -> Array:
    """Return the factor on a standard error that matches the forecasts' errors along axis 0.

    Unlike their root mean square, the mean size of the errors is not ruled by one at a kink.
    """
    return np.asarray(np.maximum(1, np.abs(errors).mean(axis=0) * math.sqrt(math.pi / 2)))


class Process:
    """A Gaussian process fitted to the runs, starting from its `earlier` fit to fewer."""

    def __init__(self, features: Features, y: Array, earlier: "Process | None", anew: bool) -> None:
        self._middle, self._spread = float(np.median(y)), float(y.std())
        self.runs, self.levels = len(y), Levels.find(y)
        self.is_constant = not self._spread > 0
        if self.is_constant:  # Any spread and any weights will do, since the values are all 0.
            self._spread = 1.0
        standard = (y - self._middle) / self._spread
        self._theta = self._optimise(features, standard, earlier, anew)
        self._relevance, self._amplitudes, self._centre, self._width = _Parameters.of(self._theta)
        self._runs = _weigh(features, self._relevance)
        kernels = _list_kernels(self._runs, self._runs)[0]
        while (root := _factor(kernels, self._amplitudes)) is None:
            self._amplitudes[-1] *= 10
        self._root, self._offset = root, float(self.warp(y).mean())
        whitened = root @ (self.warp(y) - self._offset)
        self._weights, self._variance = root.T @ whitened, float(whitened @ whitened) / len(y)
        self.noise = math.sqrt(self._variance * self._amplitudes[-1])

    def _optimise(
        self, features: Features, y: Array, earlier: "Process | None", anew: bool
    ) -> Array:
        count = features.plain.shape[1]
        relevance = np.full(count, math.log(ProcessTuning.usual_relevance / math.sqrt(count)))
        usual = np.concatenate(
            [relevance, ProcessTuning.first_amplitudes, [0.0, ProcessTuning.first_width]]
        )
        if self.is_constant:
            return usual
        bounds = [ProcessTuning.relevance_range] * count + [ProcessTuning.amplitude_range] * len(
            ProcessTuning.first_amplitudes
        )
        noisy = usual.copy()
        noisy[-3] = ProcessTuning.noisy_nugget
        starts = [
            (usual, ProcessTuning.first_iterations),
            (noisy, ProcessTuning.later_iterations),
        ] * (anew or not earlier)
        if earlier:
            theta, ratio = earlier._theta.copy(), earlier._spread / self._spread
            theta[-2] = theta[-2] * ratio + (earlier._middle - self._middle) / self._spread
            theta[-1] += math.log(ratio)
            starts.append((theta, ProcessTuning.later_iterations))
        fits = [
            minimize(
                _score,
                start,
                (features, y, usual),
                "L-BFGS-B",
                True,
                bounds=[*bounds, ProcessTuning.centre_range, ProcessTuning.width_range],
                options={"maxfun": iterations, "ftol": 1e-6},
            )
            for start, iterations in starts
        ]
        return np.asarray(min(fits, key=lambda fit: fit.fun).x)

    def measure_errors(self, features: Features, y: Array) -> Array:
        """Return the error in forecasting these new runs, each over its standard deviation."""
        mean, std = self.predict(features)
        with np.errstate(all="ignore"):
            return np.asarray((self.warp(y) - mean) / np.hypot(std, self.noise))

    def warp(self, y: Array) -> Array:
        return np.arcsinh(((y - self._middle) / self._spread - self._centre) / self._width)

    def unwarp(self, warped: Array) -> Array:
        v = np.sinh(np.clip(warped, -ProcessTuning.largest_warped, ProcessTuning.largest_warped))
        return np.asarray(self._middle + self._spread * (self._centre + self._width * v))

    def _compare(self, points: tuple[Array, ...], others: tuple[Array, ...]) -> Array:
        """Return the prior covariance. Like `_combine` but in place, since most time goes here."""
        matern, constant, first, plain_first, second, plain_second, squared, _ = self._amplitudes
        line, plain_line = points[0] @ others[0].T, points[1] @ others[1].T
        total = points[2] @ (squared * others[2].T) + constant
        total += line * (first + second * line)
        total += plain_line * (plain_first + plain_second * plain_line)
        r = _measure_distances(points[0], others[0], line)
        polynomial = r * (matern / 3)
        polynomial += matern
        polynomial *= r
        polynomial += matern
        polynomial *= np.exp(np.negative(r, out=r), out=r)
        total += polynomial
        return np.asarray(total)

    def mean(self, features: Features) -> Array:
        prior = self._compare(_weigh(features, self._relevance), self._runs)
        return np.asarray(self._offset + prior @ self._weights)

    def predict(self, features: Features) -> Prediction:
        """Return the mean, and the standard deviation of its error. That leaves out the noise."""
        points = _weigh(features, self._relevance)
        prior = self._compare(points, self._runs)
        line, plain_line, squares = (np.einsum("ij,ij->i", each, each) for each in points)
        own = [np.ones(len(line)), np.ones(1), line, plain_line, line**2, plain_line**2, squares]
        explained = prior @ self._root.T
        left = _combine(own, self._amplitudes) - np.einsum("ij,ij->i", explained, explained)
        std = np.sqrt(self._variance * np.maximum(left, 0))
        return Prediction(self._offset + prior @ self._weights, std)

    def covariance(self, features: Features) -> Array:
        """Return the covariance of the errors at these points."""
        points = _weigh(features, self._relevance)
        explained = self._compare(points, self._runs) @ self._root.T
        return np.asarray(
            self._variance * (self._compare(points, points) - explained @ explained.T)
        )
