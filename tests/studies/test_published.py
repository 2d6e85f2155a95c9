"""The cases in `cases/` against values computed independently; see docs/validation.md."""

import pytest

import momrel
from tests.helpers import ROOT, published, sampled

FORM = [
    ("resistance-load", "exact", 2.96571),
    ("resistance-load", "zhao-lu", 2.954049),
    ("resistance-load", "fourth-moment", 2.953267),
    ("resistance-load", "third-moment", 3.062318),
    ("exponential-pair", "exact", 3.290619),
    ("exponential-pair", "fourth-moment", 3.294705),
    ("truncated-beam", "exact", 2.376895),
    ("truncated-beam", "fourth-moment", 2.332566),
    ("modified-resistance", "auto", 2.190115),
    ("steel-column", "auto", 2.085763),
    ("steel-column-correlated", "auto", 2.005212),
    ("portal-frame", "exact", 2.850519),
    ("quartic", "exact", 3.259326),
    ("quartic", "zhao-lu", 3.218755),
    ("combined-stress", "exact", 3.084492),
    ("combined-stress-correlated", "exact", 2.865878),
    ("nonlinear-product", "exact", 2.109161),
    ("nonlinear-product", "zhao-lu", 2.105114),
    ("collapse-mechanism", "exact", 4.92187),
    ("collapse-mechanism", "zhao-lu", 4.966509),
    ("cantilever", "exact", 3.339593),
    ("cantilever-skewed", "exact", 1.33900),
    ("roof-truss", "exact", 2.837472),
    ("cantilever", "l-moment", 3.397329),
    ("cantilever-skewed", "l-moment", 1.270657),
    ("roof-truss", "l-moment", 2.953485),
    ("resistance-load", "hermite", 2.977293),
    ("resistance-load", "l-moment-cubic", 2.999213),
    ("resistance-load", "pearson", 2.969701),
    ("steel-column", "winterstein", 2.103928),
    ("steel-column", "fisher-cornish", 1.959006),
    ("combined-stress", "pearson", 3.098348),
    ("steel-column-correlated", "pearson", 2.009484),
    ("exponential-conditional", "exact", 3.283054),
    ("exponential-conditional-reversed", "exact", 3.175953),
]


@pytest.mark.parametrize(("name", "transform", "beta"), FORM)
def test_form(name, transform, beta):
    assert momrel.run(published(name), methods="form", transform=transform).beta == pytest.approx(
        beta, abs=1e-5
    )


def test_every_case_is_tested_and_names_its_source():
    paths = list((ROOT / "cases").glob("*.yaml"))
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("*.py"))
    assert [path.stem for path in paths if f'"{path.stem}"' not in tests] == []
    assert all("example" in path.read_text("utf-8").splitlines()[0] for path in paths)


def test_the_steel_columns_design_point():
    point = momrel.run(published("steel-column"), methods="form").results["form"].design_point
    assert [at.x for at in point.values()] == pytest.approx(
        [70.33597, 2.841793, 199.8802], rel=1e-5
    )


@pytest.mark.parametrize(
    ("name", "breitung", "hohenbichler", "tvedt"),
    [
        ("steel-column", 2.093769, 2.09511, 2.095177),
        ("portal-frame", 2.80055, 2.792387, 2.796696),
        ("quartic", 3.538068, 3.547105, 3.553924),
        ("combined-stress", 2.896043, 2.865403, 2.884237),
        ("collapse-mechanism", 4.912475, 4.911832, 4.912186),
    ],
)
def test_sorm(name, breitung, hohenbichler, tvedt):
    estimates = momrel.run(published(name), methods="sorm").results["sorm"].estimates
    found = [estimates[formula].beta for formula in ("breitung", "hohenbichler", "tvedt")]
    assert found == pytest.approx([breitung, hohenbichler, tvedt], abs=1e-4)


def test_the_third_moment_formula_against_zhao_and_lus_portal_frame():
    estimates = momrel.run(published("portal-frame"), methods="sorm").results["sorm"].estimates
    assert estimates["third-moment"].beta == pytest.approx(2.816, abs=0.005)


@pytest.mark.parametrize(
    ("name", "pf"),
    [
        ("resistance-load", 0.0015099),
        ("truncated-beam", 0.008790383),
        ("steel-column", 0.01820003),
        ("steel-column-correlated", 0.02268712),
        ("combined-stress", 0.001848972),
        ("exponential-conditional", 0.00049279),
    ],
)
def test_monte_carlo(name, pf):
    assert momrel.run(published(name), methods="mcs", samples=4e6).pf == sampled(pf, 4e6)


def test_point_fitting_against_zhao_and_lus_portal_frame():
    sorm = momrel.run(published("portal-frame"), methods="sorm", sorm_fit="point").results["sorm"]
    assert sorm.estimates["third-moment"].beta == pytest.approx(2.816, abs=0.002)


def test_the_hermite_coefficients_of_wang_et_al():
    gamma = {"distribution": "gamma", "shape": 10, "scale": 7, "transform": "hermite", "order": 5}
    found = momrel.transforms(momrel.load({"variables": {"X": gamma}})).variables["X"].hermite
    assert found == pytest.approx(
        [70, 21.89276, 2.31112, 0.06342753, -0.002598733, 3.714904e-5], rel=1e-5
    )


def test_the_correlation_printed_by_lu_et_al():
    (pair,) = momrel.bounds(published("resistance-load"), transform="zhao-lu").pairs
    assert (pair.min, pair.max, pair.rho_normal) == pytest.approx(
        (-0.9253, 0.9956, 0.8093), abs=5e-5
    )
