"""A plane frame with fixed bases and rigid joints, in kN and m.

The sections are laid out as this frame has them in TNO's reliability problem repository. The
lengths are rounded to the 21 m height of Lu et al., whose drawing was not available.
"""

X = (0.0, 7.5, 16.5, 24.0)
Y = (0.0, 5.0, 9.0, 13.0, 17.0, 21.0)
# For each storey: the outer and inner columns, the outer and middle beams above, and the load.
STOREYS = (
    (7, 8, 3, 4, "P3"),
    (6, 7, 2, 3, "P2"),
    (6, 7, 2, 3, "P1"),
    (5, 6, 1, 2, "P1"),
    (5, 6, 1, 2, "P1"),
)

# A joint is (floor, line). Each load acts horizontally at the left joint of its floor.
JOINTS = [(floor, line) for floor in range(len(Y)) for line in range(len(X))]
LOADS = {(floor, 0): storey[4] for floor, storey in enumerate(STOREYS, 1)}
TOP = (len(STOREYS), 0)


def members():
    """Each one's two joints, and the names of its modulus, area and second moment."""
    for floor, (outer, inner, side, middle, _) in enumerate(STOREYS, 1):
        for line, section in enumerate((outer, inner, inner, outer)):
            yield (floor - 1, line), (floor, line), "E2", f"A{section}", f"I{section}"
        for line, section in enumerate((side, middle, side)):
            yield (floor, line), (floor, line + 1), "E1", f"A{section}", f"I{section}"
