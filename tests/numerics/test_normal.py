import mpmath
import numpy as np
import pytest

from momrel.numerics import normal

Z = [-60, -38, -37, -20, -8, -1, -1e-3, 0, 0.5, 3, 9, 37, 50]


@pytest.mark.parametrize("z", Z)
def test_both_tails_match_mpmath(z):
    with mpmath.workdps(700):
        expected = [float(mpmath.log(mpmath.ncdf(side * z))) for side in (1, -1)]
    assert normal.log_tails(np.array(float(z))) == pytest.approx(expected, rel=1e-12, abs=1e-305)


def test_the_quantile_inverts_the_tails():
    z = np.array(Z, dtype=float)
    assert normal.quantile(*normal.log_tails(z)) == pytest.approx(z, rel=1e-12, abs=1e-15)
