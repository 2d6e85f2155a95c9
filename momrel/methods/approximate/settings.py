"""The tolerances and settings of a search, for an exact g and for a noisy model.

Every distance is in u, and is relative to the point's distance from the origin if that exceeds 1.
The values are tuned: tighter ones cost evaluations, and cannot be met once they reach the rounding
in g. That rounding is about 1e-16 for an expression, but a model may print only a few digits.
"""

from typing import NamedTuple

# A factor 1 + βκ that is this near 0 counts as 0, as it is on a sphere round the origin. The value
# is tuned: it must exceed the error that a converged search leaves in βκ.
FLAT = 1e-5


class Tolerance(NamedTuple):
    """How far a point may lie from g = 0, and from the line through the origin along ∇g.

    The second can be the looser one, since an error of ε sideways changes β by only about ε².
    """

    off_surface: float
    off_normal: float


class SearchSettings(NamedTuple):
    goal: Tolerance  # A search goes on until it meets this.
    acceptable: Tolerance  # A search that stalls has converged all the same if it meets this.
    least_step: float  # The line search gives up at a step as short as this.
    most_iterations: int
    crossing_step: float  # g must have opposite signs at this distance either side of a result.
    distance_slack: float  # A failed point must be nearer by this to contradict a design point.
    saddle_margin: float  # A factor 1 + βκ must be this far below 0 to show a saddle.
    # If evaluations are cheap, each trial step gets a gradient, each result gets a Hessian, and
    # the space is probed for further design points.
    has_cheap_evaluations: bool


EXACT = SearchSettings(
    goal=Tolerance(1e-10, 1e-7),
    acceptable=Tolerance(1e-6, 1e-4),
    least_step=1e-12,
    most_iterations=200,
    crossing_step=1e-4,
    distance_slack=1e-4,
    saddle_margin=FLAT,
    has_cheap_evaluations=True,
)
NOISY = SearchSettings(
    goal=Tolerance(1e-4, 4e-3),
    acceptable=Tolerance(1e-3, 3e-2),
    least_step=1e-3,
    most_iterations=30,
    crossing_step=0.03,
    distance_slack=5e-3,
    saddle_margin=0.02,
    has_cheap_evaluations=False,
)
# Where a surrogate follows and gives the answer, a model's search stops a step or two sooner. That
# still gives β to about 0.0005.
BRIEF = NOISY._replace(
    goal=Tolerance(2e-3, 1.5e-2), acceptable=Tolerance(3e-3, 4e-2), most_iterations=10
)
