"""This times each stage of a Monte Carlo sample on one core, beside that of its random bits."""

import timeit

import numpy as np
from timing import CASES

import momrel
from momrel.numerics.box_muller import Normals
from momrel.options import Options
from momrel.runtime.streams import MONTE_CARLO
from momrel.studies.context import Context
from momrel.studies.run.workings import prepare


def _stages(problem):
    size, joint = problem.sampler.block, problem.joint
    u, x, bits = (
        np.empty((joint.dimension, size)),
        np.empty((len(joint.marginals), size)),
        MONTE_CARLO.open(0, 0).bit_generator.random_raw,
    )
    normals, screen = Normals(u), problem.sampler.screen()

    def cost(work):
        return min(timeit.repeat(work, number=5, repeat=40)) / 5 / size * 1e9

    found = {"bits": cost(lambda: bits(u.size // 2))}
    found["normals"] = cost(lambda: normals.fill(bits)) - found["bits"]
    found["correlation"] = cost(lambda: joint.mixing.mix(u, x))
    found["marginals"] = cost(joint.bind(u, x, rough=True)) - found["correlation"]
    found["limit state"] = cost(problem.limit_state.bind(x))
    if callable(screen):
        found["all, compiled"] = cost(lambda: screen(MONTE_CARLO.open(0, 0), 16)) / 16
    return found


def stages():
    for name in ("collapse-mechanism", "combined-stress"):
        found = _stages(prepare(momrel.load(CASES / f"{name}.yaml"), Options(), Context())[1])
        yield (
            f"ns a sample, {name}",
            ", ".join(f"{stage} {ns:.1f}" for stage, ns in found.items()),
            None,
        )


BENCHMARKS = (stages,)
