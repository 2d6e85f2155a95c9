"""β against one quantity, drawn in characters for the terminal."""

from collections.abc import Mapping, Sequence

import numpy as np

from momrel.report.parts import Chart
from momrel.report.wording import fixed, general

# The chart has this many characters, to fit a small terminal, and a mark for each curve.
_WIDTH, _HEIGHT = 60, 14
MARKS = "o+x*#@%&"


def draw_chart(
    name: str,
    lines: Mapping[str, tuple[Sequence[float], Sequence[float]]],
    target: float | None = None,
    are_joined: bool = True,
) -> Chart:
    """Draw the curves, with a mark at each point, dots between, and dashes at any target."""
    xs, betas = (np.concatenate([line[k] for line in lines.values()]) for k in (0, 1))
    betas = betas if target is None else np.append(betas, target)
    left, right, low, high = xs.min(), xs.max(), np.nanmin(betas), np.nanmax(betas)
    low, high = (low, high) if high - low > 0.002 else (low - 0.001, high + 0.001)
    cells = np.full((_HEIGHT, _WIDTH), " ")
    if target is not None:
        cells[round((high - target) / (high - low) * (_HEIGHT - 1))] = "-"
    placed = [
        (
            (np.array(x) - left) / (right - left or 1.0) * (_WIDTH - 1),
            (high - np.array(y)) / (high - low) * (_HEIGHT - 1),
        )
        for x, y in lines.values()
    ]
    between = [(np.arange(_WIDTH), np.interp(np.arange(_WIDTH), x, y)) for x, y in placed]
    for mark, (columns, rows) in [
        *zip("." * len(lines) * are_joined, between, strict=False),
        *zip(MARKS, placed, strict=False),
    ]:
        known = ~np.isnan(rows)
        cells[rows[known].round().astype(int), columns[known].round().astype(int)] = mark
    drawn = [f"{'β':>8}"]
    for k, row in enumerate(cells):
        is_labelled = k in (0, _HEIGHT // 2, _HEIGHT - 1)
        label = fixed(high - k * (high - low) / (_HEIGHT - 1)) if is_labelled else ""
        drawn.append(f"{label:>8} |{''.join(row)}")
    start, end = general(float(left)), general(float(right))
    drawn.append(f"{'':8} +{'-' * _WIDTH}")
    drawn.append(f"{'':10}{start}{name[:30]:^{_WIDTH - len(start) - len(end)}}{end}")
    keys = [f"{mark} {label}" for mark, label in zip(MARKS, lines, strict=False)]
    if keys := keys * (len(lines) > 1) + ["- target"] * (target is not None):
        drawn.append("   ".join(keys))
    return Chart(drawn)
