"""The table of random streams. Every random number in momrel comes from one of them.

Each purpose has streams of its own, so that more draws for one purpose leave the others as they
were, and so that a result does not depend on which thread drew what. A stream is identified by the
user's seed and a key. Changing a key changes every seeded result that uses it.
"""

from collections.abc import Callable
from random import Random
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from numpy.random import Generator

_BEYOND_MONTE_CARLO = 1 << 40  # No Monte Carlo run has this many chunks.


class Stream(NamedTuple):
    """A family of streams. `key` turns the numbers that pick one into NumPy's spawn key."""

    key: Callable[..., tuple[int, ...]]

    def open(self, seed: int, *numbers: int) -> "Generator":
        """Return the generator of one stream. SFC64 is the quickest of NumPy's."""
        from numpy.random import SFC64, Generator, SeedSequence

        return Generator(SFC64(SeedSequence(seed, spawn_key=self.key(*numbers))))


MONTE_CARLO = Stream(lambda chunk: (chunk,))
WEIGHTED_SAMPLES = Stream(lambda chunk: (_BEYOND_MONTE_CARLO + chunk,))
# The next two share keys of two numbers. `variant` is 0 or 1, and so is a subset run's `attempt`.
PILOT_RUNS = Stream(lambda attempt, variant: (attempt, variant))
SUBSET_RUNS = Stream(lambda run, attempt, variant: (run, 2 + 2 * attempt + variant))
SOBOL_SURROGATE = Stream(lambda number: (number, 0, 71))
SOBOL_INDICES = Stream(lambda number: (number, 0, 70))
POSTERIOR = Stream(lambda: (0, 0, 80))
STRATA = Stream(lambda: (0, 0, 81))
PATH_TRIALS = Stream(lambda: (0, 0, 82))
PATHS = Stream(lambda chunk: (chunk, 0, 83))
STATES_OF_PATHS = Stream(lambda purpose: (purpose, 0, 84))
PATHS_ON_SURROGATE = Stream(lambda number: (number, 85))
EVIDENCE_TRIAL = Stream(lambda: (0, 87))
SURROGATE_ROUNDS = Stream(lambda number: (number, 88))
SURROGATE_NOISE = Stream(lambda: (0, 89))
SURROGATE_SCALES = Stream(lambda: (0, 90))
ROUGH_BETA = Stream(lambda: (0, 91))
POSTERIOR_DRAWS = Stream(lambda position: (position, 92))
POLE_CROSSINGS = Stream(lambda: (0, 93))
WIDE_SAMPLE = Stream(lambda: (0, 94))
INTERACTION_ERROR = Stream(lambda: (0, 95))
SAMPLED_MOMENTS = Stream(lambda: (0, 96))
PAIRS_OF_A_RULE = Stream(lambda: (0, 97))
DIRECTIONAL_PILOT = Stream(lambda: (0, 98))
CROSS_ENTROPY = Stream(lambda: (0, 99))


def open_resampling(seed: int) -> "Generator":
    """Return the stream that resamples test results for a bootstrap."""
    from numpy.random import default_rng

    return default_rng(seed)


def open_search_directions(seed: int) -> Random:
    """Return the stream of FORM's probes. Python's own spares it the import of NumPy's."""
    return Random(seed)
