"""The importance density: a mixture for v, and given v, one for the loads y of each step."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from momrel.methods.assessment.exploration import Anchor, Mode
from momrel.methods.assessment.gaussians import Gaussian
from momrel.numerics import Array, Mask

if TYPE_CHECKING:
    from numpy.random import Generator

Parts = Sequence[tuple[float, Gaussian]]

# A fitted density has lighter tails than an event that was cut from a normal one. So each is used
# twice, with its small stds widened by these factors, and in these shares.
_WIDENINGS, _WIDENING_SHARES = (1.2, 3.0), (0.7, 0.3)
# These shares of the lives go where the evidence is likely, where a step fails, and where earlier
# lives failed for the first time. The last share is spread widely, in case a mode has been missed.
_LIKELY, _FAILING, _FIRST_FAILING, _SPREAD = 0.25, 0.3, 0.4, 0.05
# These shares of the loads are drawn as they come, which bounds their weights, and with a std of
# _WIDE, which finds a way to fail that no anchor knows.
_PLAIN_LOADS, _WIDE_LOADS, _WIDE = 0.1, 0.05, 3.0
_LEAST_MODE_SHARE = (
    0.02  # Whatever v suggests, each mode keeps this part of its share of the loads.
)


class Proposal:
    """With no parts and no anchors, this is plain Monte Carlo."""

    def __init__(
        self, kept: int, likely: Parts = (), anchors: Mapping[int, Anchor] = {}, refits: Parts = ()
    ) -> None:
        self._anchors = {step: each.modes for step, each in sorted(anchors.items()) if each.modes}
        failing = [(mode.share, mode.kept) for modes in self._anchors.values() for mode in modes]
        parts = [
            (whole * share * part / sum(share for share, _ in group), density.widen(factor))
            for whole, group in ((_LIKELY, likely), (_FAILING, failing), (_FIRST_FAILING, refits))
            for share, density in group
            for factor, part in zip(_WIDENINGS, _WIDENING_SHARES, strict=True)
        ]
        # The spread part reaches about as far out as the likeliest failures lie.
        log_pf = max((anchors[step].log_pf for step in self._anchors), default=0.0)
        factor = math.sqrt(1 - 2 * min(log_pf, 0.0) / kept)
        parts += [(_SPREAD * share, density.inflate(factor)) for share, density in likely]
        parts = parts or [(1.0, Gaussian.standard(kept))]
        self._shares = np.array([share for share, _ in parts]) / sum(share for share, _ in parts)
        self._densities = [density for _, density in parts]

    def draw(self, count: int, random: "Generator") -> tuple[Array, Array]:
        """Return v for so many lives in a random order, and the logarithm of each one's weight."""
        size, counts = len(self._densities[0].mean), random.multinomial(count, self._shares)
        parts = zip(self._densities, counts.tolist(), strict=True)
        v = np.hstack([density.place(random.standard_normal((size, n))) for density, n in parts])
        v = v.take(random.permutation(count), axis=1)
        logs = np.array([density.log_density(v) for density in self._densities])
        top = logs.max(axis=0)
        mixed = top + np.log(self._shares @ np.exp(logs - top))
        return v, -np.einsum("ij,ij->j", v, v) / 2 - mixed

    def aim_loads(self, v: Array) -> "Loads":
        return Loads(self._anchors, v)


class Loads:
    """This draws the loads of some lives toward failure, by the modes of the nearest anchors."""

    def __init__(self, anchors: Mapping[int, Sequence[Mode]], v: Array) -> None:
        self._anchors, self._v = anchors, v
        self._nearest: list[int] | None = None

    def _prepare(self, step: int) -> None:
        """Weigh the modes by how well each explains v, if the step has other anchors by now."""
        before = [at for at in self._anchors if at <= step][-1:]
        nearest = sorted({*before, *[at for at in self._anchors if at >= step][:1]})
        if nearest == self._nearest:
            return
        self._nearest = nearest
        if not (modes := [mode for at in nearest for mode in self._anchors[at]]):
            return
        logs = np.array([mode.kept.widen(_WIDENINGS[-1]).log_density(self._v) for mode in modes])
        shares = np.exp(logs - logs.max(axis=0)) + _LEAST_MODE_SHARE
        shares *= np.array([[mode.share] for mode in modes])
        self._shares = shares * ((1 - _PLAIN_LOADS - _WIDE_LOADS) / shares.sum(axis=0))
        self._borders = self._shares.cumsum(axis=0)
        self._directions = np.array([mode.direction for mode in modes])
        self._distances = np.array([mode.distances(self._v) for mode in modes])
        self._padded = np.vstack([self._distances, 0 * self._distances[:1]])

    def draw(self, step: int, is_free: Mask, random: "Generator") -> tuple[Array, Array]:
        """Return y for one step, and the weight of each column."""
        count = self._v.shape[1]
        y = random.standard_normal((len(is_free), count))
        if is_free.any():
            self._prepare(step)
        if not (is_free.any() and self._nearest):
            return y, np.ones(count)
        directions = self._directions * is_free
        picks = (self._borders < (lots := random.random(count))).sum(axis=0)
        y[:, lots > 1 - _WIDE_LOADS] *= _WIDE
        y += directions.T.take(picks, axis=1, mode="clip") * self._padded[picks, np.arange(count)]
        squares = (directions**2).sum(axis=1, keepdims=True)
        logs = self._distances * (directions @ y - self._distances * (squares / 2))
        wide = (1 - _WIDE**-2) / 2 * (is_free @ y**2) - is_free.sum() * math.log(_WIDE)
        with np.errstate(over="ignore"):
            aimed = np.einsum("ij,ij->j", self._shares, np.exp(logs))
            return y, 1 / (_PLAIN_LOADS + _WIDE_LOADS * np.exp(wide) + aimed)
