"""The tutorial's numbers agree with SciPy. `test_manual.py` checks its terminal output."""

import math
import re

import numpy as np
import pytest
from scipy import optimize, stats
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from tests.helpers import ROOT, gauss_hermite, published
from tests.report.helpers import read_table, text_of, write_note

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text("utf-8")


def lognormal(cov, fractile=None):
    sigma = math.sqrt(math.log1p(cov**2))
    median = (
        fractile * math.exp(stats.norm.isf(0.05) * sigma) if fractile else math.exp(-(sigma**2) / 2)
    )
    return stats.lognorm(sigma, scale=median)


def fifty_year_load():
    scale_per_mean = 0.35 * math.sqrt(6) / math.pi
    mean = 15 / (1 + scale_per_mean * (stats.gumbel_r.ppf(0.98) - np.euler_gamma))
    scale = mean * scale_per_mean
    return stats.gumbel_r(mean + scale * (math.log(50) - np.euler_gamma), scale)


OTHERS = lognormal(0.15, 30), lognormal(0.05, 500), stats.norm(20, 2), lognormal(0.1)


def resistance(steel, fc, fy, theta):
    return theta * steel * fy * (450 - steel * fy / (1.7 * fc * 300)) / 1e6


def exact_beta(steel):
    """Given the other variables, failure is one tail of the load."""
    z, weights = gauss_hermite(24)
    fc, fy, dead, theta = np.meshgrid(*(each.isf(stats.norm.sf(z.clip(-8))) for each in OTHERS))
    tail = fifty_year_load().sf(resistance(steel, fc, fy, theta) / 4.5 - dead)
    return stats.norm.isf(tail @ weights @ weights @ weights @ weights)


def test_the_printed_numbers():
    built, strengthened = map(float, re.findall(r"^β = (\S+)", TUTORIAL, re.MULTILINE))
    assert (built, strengthened) == pytest.approx((exact_beta(1257), exact_beta(1473)), abs=0.015)
    needed = optimize.brentq(lambda steel: exact_beta(steel) - 3.8, 1257, 1473)
    assert float(re.search(r"^As = (\S+)", TUTORIAL, re.MULTILINE)[1]) == pytest.approx(
        needed, abs=2
    )
    assert momrel.run(published("concrete-beam"), methods="sorm").status == "unmet"


def test_from_the_example_to_the_note(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CliRunner().invoke(app, ["example", "concrete-beam"])
    text = (case := tmp_path / "concrete-beam.yaml").read_text("utf-8")
    assert text.split("\n", 1)[1] in TUTORIAL
    signed = "author: Design office\nchecker: Checking office\n"
    case.write_text(text.replace("value: 1257", "value: 1473") + signed, "utf-8")
    page = write_note(tmp_path / "beam.html", "run", case.name)
    assert "The target β = 3.8 over 50 years is met. Units were checked." in text_of(page)
    assert "Checking office" in page

    table = read_table(page, "Values for a check by hand")
    for name in ("MR", "ME"):
        assert f"| `{name}`, kNm | {table[name][0]} | {table[name][1]} |" in TUTORIAL
    fc, fy, dead, theta = (each.mean() for each in OTHERS)
    by_hand = resistance(1473, fc, fy, theta), 4.5 * (dead + fifty_year_load().mean())
    assert [float(table[name][0]) for name in ("MR", "ME")] == pytest.approx(by_hand, rel=1e-4)
