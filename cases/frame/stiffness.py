"""The frame by the direct stiffness method, for many sets of values at once."""

import numpy as np
from layout import JOINTS, LOADS, TOP, X, Y, members

FIXED = 3 * len(X)  # the bases come first
SIZE = 3 * len(JOINTS)


def _unit_matrices(start, end):
    """An Euler-Bernoulli member's part in the frame's stiffness, for EA = 1 and for EI = 1."""
    dx, dy = X[end[1]] - X[start[1]], Y[end[0]] - Y[start[0]]
    length = np.hypot(dx, dy)
    c, s = dx / length, dy / length
    # Its stretch, and each end's rotation from its chord, in terms of the joints' movements.
    strains = np.zeros((3, SIZE))
    for sign, row, joint in ((-1, 1, start), (1, 2, end)):
        at = 3 * JOINTS.index(joint)
        strains[0, at : at + 2] = sign * c, sign * s
        strains[1:, at : at + 2] = sign * s / length, -sign * c / length
        strains[row, at + 2] = 1
    stretch, turns = strains[:1, FIXED:], strains[1:, FIXED:]
    return stretch.T @ stretch / length, turns.T @ [[4, 2], [2, 4]] @ turns / length


MATRICES = {}  # by the two names whose product multiplies it
for start, end, modulus, *section in members():
    for name, matrix in zip(section, _unit_matrices(start, end), strict=True):
        MATRICES[modulus, name] = MATRICES.get((modulus, name), 0) + matrix


def drift(**values):
    """The horizontal displacement of the top left joint."""
    factors = np.array([values[modulus] * values[name] for modulus, name in MATRICES])
    stiffness = np.tensordot(factors.T, np.array(list(MATRICES.values())), 1)
    forces = np.zeros((len(stiffness), SIZE - FIXED, 1))
    for joint, load in LOADS.items():
        forces[:, 3 * JOINTS.index(joint) - FIXED, 0] = values[load]
    return np.linalg.solve(stiffness, forces)[:, 3 * JOINTS.index(TOP) - FIXED, 0]
