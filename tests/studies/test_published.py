"""Compare the cases in `cases/` with `tests/references` and with the values printed for them."""

import re

import pytest
import yaml
from scipy import stats

import momrel
from tests.helpers import ROOT, published, sampled
from tests.references.examples import EXAMPLES
from tests.references.marginals import describe, project_on_hermite
from tests.references.peak_responses import PEAK_RESPONSES, compute_univariate_moments
from tests.references.reliability import (
    Model,
    compute_form_beta,
    compute_sorm_betas,
    find_design_point,
    integrate_pf,
)

REFERENCES = ROOT / "tests" / "references"
FORM = [
    ("resistance-load", "exact"),
    ("resistance-load", "zhao-lu"),
    ("resistance-load", "fourth-moment"),
    ("resistance-load", "third-moment"),
    ("exponential-pair", "exact"),
    ("exponential-pair", "fourth-moment"),
    ("truncated-beam", "exact"),
    ("truncated-beam", "fourth-moment"),
    ("modified-resistance", "auto"),
    ("steel-column", "auto"),
    ("steel-column-correlated", "auto"),
    ("portal-frame", "exact"),
    ("quartic", "exact"),
    ("quartic", "zhao-lu"),
    ("combined-stress", "exact"),
    ("combined-stress-correlated", "exact"),
    ("nonlinear-product", "exact"),
    ("nonlinear-product", "zhao-lu"),
    ("collapse-mechanism", "exact"),
    ("collapse-mechanism", "zhao-lu"),
    ("cantilever", "exact"),
    ("cantilever-skewed", "exact"),
    ("roof-truss", "exact"),
    ("cantilever", "l-moment"),
    ("cantilever-skewed", "l-moment"),
    ("roof-truss", "l-moment"),
    ("resistance-load", "hermite"),
    ("resistance-load", "l-moment-cubic"),
    ("resistance-load", "pearson"),
    ("steel-column", "winterstein"),
    ("steel-column", "fisher-cornish"),
    ("combined-stress", "pearson"),
    ("steel-column-correlated", "pearson"),
    ("exponential-conditional", "exact"),
    ("exponential-conditional-reversed", "exact"),
]


@pytest.mark.parametrize(("name", "transform"), FORM)
def test_form(name, transform):
    beta = compute_form_beta(Model(EXAMPLES[name], transform))
    found = momrel.run(published(name), methods="form", transform=transform)
    assert found.beta == pytest.approx(beta, abs=1e-5)


def test_the_references_import_nothing_of_momrel():
    text = "".join(path.read_text("utf-8") for path in REFERENCES.glob("*.py"))
    assert not re.search(r"(from|import) (momrel|benchmarks|tests(?!\.references))", text)


def test_every_case_is_tested_and_names_its_source():
    paths = list((ROOT / "cases").glob("*.yaml"))
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert [path.stem for path in paths if f'"{path.stem}"' not in tests] == []
    assert all("example" in path.read_text("utf-8").splitlines()[0] for path in paths)


def test_the_steel_columns_design_point():
    point = momrel.run(published("steel-column"), methods="form").results["form"].design_point
    model = Model(EXAMPLES["steel-column"])
    expected = [float(x) for x in model.x(find_design_point(model)).values()]
    assert [at.x for at in point.values()] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "name", ["steel-column", "portal-frame", "quartic", "combined-stress", "collapse-mechanism"]
)
def test_sorm(name):
    estimates = momrel.run(published(name), methods="sorm").results["sorm"].estimates
    found = [estimates[formula].beta for formula in ("breitung", "hohenbichler", "tvedt")]
    assert found == pytest.approx(compute_sorm_betas(Model(EXAMPLES[name])), abs=1e-4)


def test_the_third_moment_formula_against_zhao_and_lus_portal_frame():
    estimates = momrel.run(published("portal-frame"), methods="sorm").results["sorm"].estimates
    assert estimates["third-moment"].beta == pytest.approx(2.816, abs=0.005)


@pytest.mark.parametrize(
    "name",
    [
        "resistance-load",
        "truncated-beam",
        "steel-column",
        "steel-column-correlated",
        "combined-stress",
        "exponential-conditional",
    ],
)
def test_monte_carlo(name):
    pf = integrate_pf(Model(EXAMPLES[name]))
    assert momrel.run(published(name), methods="mcs", samples=4e6).pf == sampled(pf, 4e6)


def test_point_fitting_against_zhao_and_lus_portal_frame():
    sorm = momrel.run(published("portal-frame"), methods="sorm", sorm_fit="point").results["sorm"]
    assert sorm.estimates["third-moment"].beta == pytest.approx(2.816, abs=0.002)


def test_the_hermite_coefficients_of_wang_et_al():
    gamma = {"distribution": "gamma", "shape": 10, "scale": 7, "transform": "hermite", "order": 5}
    found = momrel.transforms(momrel.load({"variables": {"X": gamma}})).variables["X"].hermite
    expected = project_on_hermite(describe(stats.gamma(10, scale=7)), 5)
    assert found == pytest.approx(expected, rel=1e-5)
    assert found == pytest.approx(
        [70, 21.89276, 2.31112, 0.06342753, -0.002598733, 3.714904e-5], rel=1e-5
    )


def test_the_correlation_printed_by_lu_et_al():
    (pair,) = momrel.bounds(published("resistance-load"), transform="zhao-lu").pairs
    assert (pair.min, pair.max, pair.rho_normal) == pytest.approx(
        (-0.9253, 0.9956, 0.8093), abs=5e-5
    )
    model = Model(EXAMPLES["resistance-load"], "zhao-lu")
    limits = [model.integrate_rho("r", "s", rho0) for rho0 in (-1, 1)]
    assert (pair.min, pair.max, pair.rho_normal) == pytest.approx(
        (*limits, model.solve_rho0("r", "s")), abs=1e-8
    )


@pytest.mark.parametrize(
    ("name", "response"),
    [("oscillator", "peak"), ("oscillator-correlated", "peak"), ("isolated-bridge", "first_mass")],
)
def test_the_moments_of_a_peak(name, response):
    found = momrel.moments(published(name), rule="univariate").responses[response]
    expected = compute_univariate_moments(Model(PEAK_RESPONSES[name]))
    assert (found.mean, found.std) == pytest.approx(expected, rel=1e-5)


def test_the_correlated_oscillator_has_the_printed_correlation_in_normal_space():
    pair = momrel.bounds(published("oscillator-correlated")).pairs[0]
    assert pair.rho_normal == pytest.approx(0.615, abs=5e-4)


def beta_with(name, transform=None, **changes):
    case = yaml.safe_load((ROOT / "cases" / f"{name}.yaml").read_text("utf-8")) | changes
    return momrel.run(momrel.load(case), methods="form", transform=transform).beta


def test_the_papers_truncated_beam_correlates_another_pair():
    beta = beta_with("truncated-beam", "fourth-moment", correlation=[["q", "L", 0.5]])
    assert round(beta, 3) == 2.109


def test_the_papers_collapse_mechanism_takes_other_correlations_in_normal_space():
    name = "collapse-mechanism"
    assert round(beta_with(name, correlation_type="normal"), 4) == 4.9299
    matrix = momrel.bounds(published(name), transform="fourth-moment").normal_matrix.tolist()
    beta = beta_with(name, "zhao-lu", correlation_type="normal", correlation=matrix)
    assert round(beta, 4) == 4.9658


@pytest.mark.parametrize(("name", "printed"), [("cantilever", 3.395), ("cantilever-skewed", 1.266)])
def test_the_papers_cantilever_uses_the_std_of_its_polynomials(name, printed):
    fitted = momrel.transforms(published(name), transform="l-moment").variables
    variables = {key: {"l_moments": list(each.l_moments[:3])} for key, each in fitted.items()}
    assert round(beta_with(name, variables=variables), 3) == printed
