"""The Box-Muller transform: a pair of standard normal samples from each 64-bit word.

    r = √(−2 ln U),   z₁ = r cos θ,   z₂ = r sin θ

U and θ take 32 bits each, and the arithmetic is single precision, which resolves z to about
1e-7. On its own that would thin out the tail and end it at 6.8σ. But given that U < 2⁻¹⁶,
2¹⁶ U is again uniform: so each such radius (r > 4.7) is drawn afresh, in double precision,
from 64 new bits, and so on again without end. The tail has no last value.

Source: Box and Muller (1958), Annals of Mathematical Statistics 29 (not consulted).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from momrel.numerics import Array

Bits = Callable[[int], "np.ndarray[Any, np.dtype[np.uint64]]"]  # Returns n random words.

TAIL_BITS = 16
FAR = 1 << (32 - TAIL_BITS)  # A radius whose bits are below this is drawn afresh.
TO_UNIT = np.float32(2.0**-32 * (1 - 2.0**-24))  # With this, U never rounds up to 1.
_TO_ANGLE = np.float32(math.pi / 2**31)


class Normals:
    """Refills one buffer with normal samples. The buffer must be contiguous and of even size."""

    def __init__(self, out: Array) -> None:
        self._out = out.reshape(2, -1)
        self._pairs = pairs = self._out.shape[1]
        self._radius = np.empty(pairs, np.float32)
        self._unit = np.empty((2, pairs), np.float32)

    def fill(self, bits: Bits) -> None:
        """Overwrite the buffer with new samples from these random bits."""
        radius, (cos, sin) = self._radius, self._unit
        for_radius, for_angle = bits(self._pairs).view(np.uint32).reshape(2, -1)
        far = np.flatnonzero(for_radius < FAR).tolist()

        np.bitwise_or(for_angle, 1, for_angle)  # With an odd multiple, no z is exactly 0.
        np.copyto(sin, for_angle.view(np.int32), "unsafe")
        sin *= _TO_ANGLE
        np.cos(sin, cos)
        np.sin(sin, sin)

        np.copyto(radius, for_radius, "unsafe")
        for index in far:
            radius[index] = 1
        radius *= TO_UNIT
        np.log(radius, radius)
        radius *= -2
        np.sqrt(radius, radius)
        for index in far:
            radius[index] = _far_radius(bits)

        self._unit *= radius
        np.copyto(self._out, self._unit)


def _far_radius(bits: Bits) -> float:
    """Draw r, given that U < 2⁻¹⁶."""
    halvings = TAIL_BITS
    while (word := int(bits(1)[0])) < 1 << (64 - TAIL_BITS):
        halvings += TAIL_BITS
    return math.sqrt(2 * (halvings * math.log(2) - math.log(word / 2**64)))
