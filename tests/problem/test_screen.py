"""The compiled path against NumPy's: the same samples, and the same failures."""

import sys

import numpy as np
import pytest
from scipy import stats

import momrel
from momrel.numerics.box_muller import Normals
from momrel.problem.compiled import screen, vectors
from momrel.runtime.streams import MONTE_CARLO
from tests.helpers import STANDARD, case_of, codes, message, problem_of, published, sampled

KINDS = {
    "a": {"distribution": "lognormal", "mean": 3, "std": 1, "location": 1},
    "b": {"mean": 3, "std": 0.5, "skewness": 0.6, "kurtosis": 4},
    "c": {"distribution": "gumbel", "mean": 3, "std": 1},
    "d": {"distribution": "triangular", "lower": 1, "mode": 2, "upper": 5},
    "e": {"distribution": "exponential", "mean": 1},
}


def numpy_draws(sampler, seed, blocks):
    u, bits = (
        np.empty((sampler.dimension, sampler.block)),
        MONTE_CARLO.open(seed, 0).bit_generator.random_raw,
    )
    normals = Normals(u)
    return np.hstack([normals.fill(bits) or u.copy() for _ in range(blocks)])


@pytest.mark.parametrize("names", ["a", "ab", "abc"])
def test_it_draws_numpys_samples_far_radii_included(names):
    sampler = problem_of(case_of("-1 - a^2", dict.fromkeys(names, STANDARD))).sampler
    ours, theirs = sampler.screen()(MONTE_CARLO.open(5, 0), 40), numpy_draws(sampler, 5, 40)
    assert np.abs(theirs).max() > 4.7
    assert np.abs(np.sort(ours) - np.sort(theirs)).max() < 2e-6
    assert np.corrcoef(ours) == pytest.approx(np.corrcoef(theirs), abs=1e-7)


@pytest.mark.parametrize(
    "limit_state",
    [
        "12 - a - b - c + d*e",
        "min(7 - a, max(4 - b, 3.5 - d)) + abs(c - 3)/9",
        "exp(-e) + ln(a*d) - c^1.3/4",
        "sqrt(c - 1.5) - (-b/9)^3*e",
    ],
)
def test_it_passes_on_every_failure_and_little_else(limit_state):
    problem = problem_of(
        case_of(limit_state, KINDS, correlation=[["a", "b", "c", 0.3], ["d", "e", -0.4]])
    )
    kept, every = (
        problem.sampler.screen()(MONTE_CARLO.open(1, 0), 8),
        numpy_draws(problem.sampler, 1, 8),
    )
    ours, theirs = (np.count_nonzero(~(problem.values(u) > 0)) for u in (kept, every))
    assert ours == theirs > 100
    assert kept.shape[1] < theirs + 0.01 * every.shape[1]


@pytest.mark.parametrize(
    ("function", "reference", "low", "high"),
    [(vectors.exp, np.exp, -699, 699), (vectors.checked_log, np.log, 1e-3, 1e3)],
)
def test_its_functions(function, reference, low, high):
    code, x = vectors.Code(set()), np.linspace(low, high, 80_000)
    function(code.load("double", "%words", "%at")).store("%kept", "%at")
    loops = [vectors.loop(name, len(x), code, "%total") for name in ("draw", "sift")]
    _engine, compiled, _ = screen._compile("\n".join([*loops, *code.declared]))
    compiled(x.ctypes.data, None, None, (y := np.empty_like(x)).ctypes.data)
    assert y == pytest.approx(reference(x), rel=1e-12)


@pytest.mark.parametrize("fast", ["1", "0"], ids=["compiled", "numpy"])
def test_a_far_tail_on_either_path(fast, monkeypatch):
    monkeypatch.setenv("MOMREL_FAST", fast)
    result = momrel.run(case_of("4.9 - abs(a)", {"a": STANDARD}), methods="mcs", samples=2e8)
    assert result.pf == sampled(2 * stats.norm.sf(4.9), 2e8)


def test_a_long_run_is_the_same_on_both_paths(monkeypatch):
    case = published("combined-stress-correlated")
    compiled = momrel.run(case, methods="mcs", samples=15_000_001, workers=3).pf
    monkeypatch.setenv("MOMREL_FAST", "0")
    assert problem_of(case).sampler.screen() is None
    assert compiled == pytest.approx(
        momrel.run(case, methods="mcs", samples=15_000_001).pf, abs=1.01 / 15e6
    )


def test_what_it_cannot_compile_stays_with_numpy():
    assert problem_of(case_of("3 - a - sin(b)")).sampler.screen() is None


def run_long(limit_state="4 - a"):
    return momrel.run(case_of(limit_state, {"a": STANDARD}), methods="mcs", samples=3e7, seed=1)


def break_compiler(monkeypatch, error):
    def refuse(*arguments):
        raise error

    screen._compile.cache_clear()
    monkeypatch.setattr(screen.binding, "create_mcjit_compiler", refuse)


@pytest.mark.parametrize("error", [PermissionError("not allowed"), RuntimeError("bad\ncode")])
def test_a_failure_to_compile_is_one_note_beside_the_right_answer(monkeypatch, error):
    break_compiler(monkeypatch, error)
    result = run_long()
    (note,) = (warning for warning in result.warnings if warning.code == "not-compiled")
    assert note.severity == "note"
    assert f"({str(error).splitlines()[0]})" in note.message
    assert result.pf == sampled(stats.norm.sf(4), 3e7)


def test_an_old_llvmlite_is_named(monkeypatch):
    monkeypatch.setattr("llvmlite.__version__", "0.43.0")
    assert "0.43.0 is older than 0.45" in message(run_long(), "not-compiled")


@pytest.mark.parametrize("reason", ["absent", "switched off", "unsuitable"])
def test_there_is_no_note_where_no_compiling_is_expected(monkeypatch, reason):
    break_compiler(monkeypatch, RuntimeError())
    if reason == "absent":
        monkeypatch.setitem(sys.modules, "llvmlite", None)
    elif reason == "switched off":
        monkeypatch.setenv("MOMREL_FAST", "0")
    result = run_long("4 - a + sin(a)/100" if reason == "unsuitable" else "4 - a")
    assert "not-compiled" not in codes(result)
