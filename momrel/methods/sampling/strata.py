"""Stratification: a search of its own for each rare value that lies between likelier ones.

Such a value of a discrete variable, or such a gap in a mixture, fills a slice of u so thin that no
other search would enter it. Within the slice the problem is an ordinary one. A short phase of
the period, as in `where(t == 33, …)`, is such a slice of the variable that picks the step.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.methods.problem import Uneven
from momrel.methods.sampling.mixture import Mixture
from momrel.methods.sampling.sequential import (
    VARIANTS,
    Landscape,
    SubsetLevels,
    fit_failures,
    run_stages,
)
from momrel.numerics import Array, normal

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.random import Generator


class StrataTuning:
    """Tuned constants of the strata."""

    # An importance sample hits a wider slice of z often enough to measure it.
    thin = 0.05
    # Slices beyond this z are left to the searches that go into the tails.
    farthest = 8.0
    # A slice is rare if on each side of it another is this many times as likely.
    likelier = 5
    # At most this many are searched, which takes about a second. The verdict warns of any others.
    most = 40
    # These chains give about this CoV, which is enough to share out the samples.
    chains, cov = 100, 0.4
    # The slice's width in stds of its component, which puts 4/5 of the samples into it.
    width_in_stds = 2.5
    # The searches in a random step find their way into a phase with a larger share of the steps.
    short_phase = 0.2
    # At most this many phases are searched. More come from a table over time, and differ little.
    most_phases = 8


class Stratum(NamedTuple):
    """The slice of u in which direction · u is within half the width of z."""

    row: int  # The variable's place among all variables.
    direction: Array
    z: float
    width: float
    share_of_steps: float = 0.0  # For a phase, which the slice of one of its steps stands for.

    @property
    def log_probability(self) -> float:
        if self.share_of_steps:
            return math.log(self.share_of_steps)
        return math.log(self.width) + float(normal.log_pdf(np.array(self.z)))

    @property
    def std(self) -> float:
        return self.width / StrataTuning.width_in_stds

    def squeeze(self, u: Array) -> Array:
        """Move standard normal points into the slice, along its direction."""
        along = self.direction @ u
        within = self.z + 0.49 * self.width * np.tanh(along)
        return np.asarray(u + np.outer(self.direction, within - along))


class Region(NamedTuple):
    """A part of the space that a search has reached, with a density for it."""

    density: Mixture
    log_p: float  # Rough, and in the unit of the likelihood.
    stratum: Stratum | None = None


def list_strata(variables: "Sequence[Uneven]") -> list[Stratum]:
    """Return the rare slices of these variables, the likeliest first."""
    found = []
    for each in variables:
        z = each.borders[np.abs(each.borders) < StrataTuning.farthest]
        if len(z) < 2 or not (length := float(np.linalg.norm(each.direction))):
            continue
        chances = np.abs(np.diff([0.0, *normal.each(normal.cdf, z), 1.0]))
        below, above = np.maximum.accumulate(chances), np.maximum.accumulate(chances[::-1])[::-1]
        is_rare = (StrataTuning.likelier * chances < np.minimum(below, above))[1:-1]
        widths = np.diff(z)
        found += [
            Stratum(each.row, each.direction / length, (z[k] + z[k + 1]) / 2, widths[k])
            for k in np.flatnonzero(is_rare & (widths > 0) & (widths < StrataTuning.thin))
        ]
    return sorted(found, key=lambda stratum: -stratum.log_probability)[: StrataTuning.most]


def stratify_phases(phases: "Sequence[range]", dimension: int) -> list[Stratum]:
    """Return the last step of each short phase. The last coordinate of u picks the step."""
    first, count = phases[0].start, sum(map(len, phases))
    short = sorted((p for p in phases if len(p) <= StrataTuning.short_phase * count), key=len)
    direction = np.eye(1, dimension, dimension - 1)[0]
    return [
        # No step's slice of z is narrower than 1/count.
        Stratum(-1, direction, -normal.beta_of((p[-1] - first + 0.5) / count), 1 / count, share)
        for p in short[: StrataTuning.most_phases]
        if (share := len(p) / count)
    ]


def search_stratum(
    landscape: Landscape, stratum: Stratum, random: "Generator", limit: int, lowest_log_p: float
) -> Region | None:
    """Run subset simulation within the slice. Return None if it finds nothing that likely."""
    inside = landscape._replace(evaluate=lambda u: landscape.evaluate(stratum.squeeze(u)))
    lowest = lowest_log_p - stratum.log_probability
    # A phase may have a mode of its own, to which the gradient of the usual one does not lead.
    runs = [
        run_stages(inside, variant(), StrataTuning.chains, random, limit, lowest)
        for variant in (VARIANTS if stratum.share_of_steps else [SubsetLevels])
    ]
    run = max(runs, key=lambda each: each.log_pf)
    if run.failures is None or run.log_pf < lowest:
        return None
    density = fit_failures(run).confine(stratum.direction, stratum.z, stratum.std)
    return Region(density, run.log_pf + stratum.log_probability, stratum)


def pool_regions(regions: "Sequence[Region]") -> Mixture:
    """Join the regions' densities. A rarer one gets more than its share, since all are rough."""
    top = max(region.log_p for region in regions)
    return Mixture.join((math.exp((r.log_p - top) / 2) + 1e-9, r.density) for r in regions)


def add_up(regions: "Sequence[Region]") -> float:
    """Return the regions' ln probability. Those outside the strata count as one and the same."""
    whole = max((r.log_p for r in regions if not r.stratum), default=-math.inf)
    return float(np.logaddexp.reduce([whole, *(r.log_p for r in regions if r.stratum)]))
