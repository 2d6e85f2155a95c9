"""`fit`, `compare`, `transform` and `sample`, and variables from data."""

import math

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from momrel.errors import CaseError
from tests.helpers import ROOT, STANDARD, case_of, codes, message, published, sampled

PLATE = ROOT / "cases" / "plate.csv"
FY, T = np.loadtxt(PLATE, delimiter=",", skiprows=1, usecols=(1, 2)).T
SKEWED = {"distribution": "lognormal", "mean": 1, "cov": 1}


def test_statistics_against_scipy():
    result = momrel.fit(PLATE)
    column = result.columns["yield stress"]
    expected = [
        FY.mean(),
        FY.std(ddof=1),
        stats.skew(FY, bias=False),
        stats.kurtosis(FY, bias=False) + 3,
    ]
    assert [column.mean, column.std, column.skewness, column.kurtosis] == pytest.approx(expected)
    assert np.array(result.correlation) == pytest.approx(np.corrcoef(FY, T))


@pytest.mark.skipif(not hasattr(stats, "lmoment"), reason="needs SciPy 1.15")
def test_l_moments_against_scipy():
    column = momrel.fit(PLATE).columns["yield stress"]
    assert column.l_moments == pytest.approx(stats.lmoment(FY, standardize=False))


def test_intervals_against_normal_theory():
    result, n = momrel.fit(PLATE), len(T)
    mean = stats.norm.interval(0.95, T.mean(), T.std() / math.sqrt(n))
    assert result.columns["thickness"].ci95["mean"] == pytest.approx(mean, abs=0.01)
    assert result.pairs[0].ci95 == pytest.approx(
        tuple(stats.pearsonr(FY, T).confidence_interval()), abs=0.06
    )


def test_a_statistic_with_too_few_values_has_none(tmp_path):
    (path := tmp_path / "few.csv").write_text("no,x\n1,1.5\n2,2.5\n3,4\n4,\n")
    result = momrel.fit(path)
    assert math.isnan(result.columns["x"].kurtosis)
    assert codes(result) == {"few-values", "missing-values", "column-skipped"}


def test_the_yaml_of_fit_gives_the_datas_own_answer(tmp_path):
    text = CliRunner().invoke(app, ["fit", str(PLATE), "--format", "yaml"]).stdout
    load = "  N: {distribution: gumbel, mean: 2600, cov: 0.12}\ncorrelation:"
    (path := tmp_path / "case.yaml").write_text(
        text.replace("correlation:", load) + "limit_state: yield_stress * thickness - N"
    )
    betas = [
        momrel.run(case, methods="form").beta for case in (momrel.load(path), published("plate"))
    ]
    assert betas[0] == pytest.approx(betas[1], abs=1e-7)


@pytest.mark.parametrize(
    ("kind", "statistic"),
    [("pearson", stats.pearsonr), ("spearman", stats.spearmanr), ("kendall", stats.kendalltau)],
)
def test_each_kind_of_correlation_is_read_and_achieved(kind, statistic, tmp_path):
    data = {"a": {"data": FY}, "b": {"data": T}}
    read = case_of("a - b", data, correlation="data", correlation_type=kind).correlation.rho
    assert read[0, 1] == pytest.approx(statistic(FY, T).statistic)
    case = case_of(
        "a - b", {"a": SKEWED, "b": SKEWED}, correlation=[["a", "b", -0.3]], correlation_type=kind
    )
    momrel.sample(case, tmp_path / "x.npy", samples=200_000)
    assert statistic(*np.load(tmp_path / "x.npy").T).statistic == pytest.approx(-0.3, abs=0.009)


def test_a_normal_space_correlation_is_used_as_it_is():
    case = case_of(
        "a - b",
        {"a": SKEWED, "b": SKEWED},
        correlation=[["a", "b", -0.9]],
        correlation_type="normal",
    )
    assert momrel.bounds(case).pairs[0].rho_normal == -0.9


def test_an_answer_beyond_the_data_says_so():
    assert "beyond-data" in codes(
        momrel.run(case_of("a - 11.1", {"a": {"data": T}}), methods="mcs")
    )
    assert not codes(momrel.run(case_of("a - 11.8", {"a": {"data": T}}), methods="mcs"))


def test_compare_has_a_row_for_every_transform():
    result = momrel.compare(published("cantilever-skewed"))
    rows = result.transforms
    assert (result.beta, rows["exact"].beta, rows["l-moment"].beta) == pytest.approx(
        (1.339, 1.339, 1.27066), abs=1e-5
    )
    assert "outside ±2.828" in rows["third-moment"].reason
    betas = [row.beta for row in rows.values() if row.beta is not None]
    assert result.beta_range == (min(betas), max(betas))


def test_compare_names_what_kept_another_transform():
    rows = momrel.compare(published("steel-column")).transforms
    assert rows["exact"].kept == {"A": "fourth-moment", "Y": "fourth-moment"}
    rows = momrel.compare(case_of("3 - a", {"a": {"mean": 0, "std": 1}})).transforms
    assert [name for name, row in rows.items() if row.beta] == ["normal"]


def test_the_bootstrap_of_beta_against_normal_theory():
    values = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    result = momrel.compare(case_of("3 - a", {"a": {"data": values, "transform": "normal"}}))
    error = math.sqrt((1 + result.beta**2 / 2) / 200)
    assert result.bootstrap.beta_ci95 == pytest.approx(
        stats.norm.interval(0.95, result.beta, error), abs=0.07
    )


SCORES = stats.norm.ppf((np.arange(100) + 0.5) / 100)


def interval_of(beta_of):
    """Resample the scores apart from momrel. `beta_of` takes their mean and std."""
    drawn = np.random.default_rng(1).choice(SCORES, (4000, len(SCORES)))
    betas = beta_of(drawn.mean(axis=1), drawn.std(axis=1, ddof=1))
    return pytest.approx(np.quantile(betas, [0.025, 0.975]), abs=0.08)


@pytest.mark.parametrize("by_model", [False, True])
@pytest.mark.parametrize("system", ["series", "parallel"])
def test_the_bootstrap_of_a_system_is_the_systems(system, by_model):
    case = {
        "variables": {"a": {"data": SCORES, "transform": "normal"}, "b": STANDARD},
        "limit_states": {"one": "1.5 - y" if by_model else "1.5 - a", "two": "1.5 - b"},
        "system": system,
    }
    if by_model:
        case["model"] = {"python": lambda a: a, "outputs": "y"}

    def beta_of(mean, std):
        one, two = stats.norm.sf((1.5 - mean) / std), stats.norm.sf(1.5)
        return stats.norm.isf(one * two if system == "parallel" else one + two - one * two)

    assert momrel.compare(momrel.load(case)).bootstrap.beta_ci95 == interval_of(beta_of)


def test_the_bootstrap_of_a_sampled_beta_surrounds_it():
    variables = {"a": {"data": SCORES, "transform": "normal"}, "b": STANDARD}
    result = momrel.compare(case_of("3 - 0.1*a - abs(b)", variables), methods="mcs", samples=10**5)
    low, high = result.bootstrap.beta_ci95
    assert low < result.beta < high < 2.9  # FORM's β is 2.99
    assert high - low < 0.06


def test_lists_of_one_length_are_not_resampled_as_pairs():
    """As pairs, their means would move together and cancel."""
    variables = {
        name: {"data": SCORES + mean, "transform": "normal"} for name, mean in (("a", 0), ("b", 1))
    }
    result = momrel.compare(case_of("b - a", variables))
    error = math.sqrt((1 + result.beta**2 / 4) / len(SCORES))
    assert result.bootstrap.beta_ci95 == pytest.approx(
        stats.norm.interval(0.95, result.beta, error), abs=0.04
    )


def test_variables_that_share_their_test_results_share_the_resamples():
    variables = {name: {"data": SCORES, "transform": "normal"} for name in "ab"}
    assert momrel.compare(case_of("1 - a - b", variables)).bootstrap.beta_ci95 == interval_of(
        lambda mean, std: (1 - 2 * mean) / (std * math.sqrt(2))
    )


def test_a_point_and_its_jacobian_as_lu_et_al_print_them():
    result = momrel.transforms(published("resistance-load"), transform="zhao-lu", x="R=100,S=50")
    assert (result.point["R"].z, result.point["S"].u) == pytest.approx((0.0993, 0.1955), abs=1e-4)
    assert result.jacobian == pytest.approx(np.array([[19.803, 0], [15.563, 11.295]]), abs=0.005)


@pytest.mark.parametrize(
    ("point", "pattern"),
    [
        ({"x": "R=100"}, "no value for S"),
        ({"x": "R=100,Q=1"}, "'Q' in --x"),
        ({"u": "1,5,2"}, "3 value"),
        ({"x": "R=1,5,S=2"}, "decimal points"),
        ({"x": "R=-1,S=50"}, r"R: -1 is outside \(0, inf\)"),
        ({"x": "1,2", "u": "1,2"}, "keep one"),
        ({"u": "1e9,0"}, "too far out"),
    ],
)
def test_a_wrong_point(point, pattern):
    with pytest.raises(CaseError, match=pattern):
        momrel.transforms(published("resistance-load"), **point)


def test_samples_are_those_of_monte_carlo_in_either_format(tmp_path):
    case = published("steel-column-correlated")
    for name in ("x.csv", "x.npy"):
        momrel.sample(case, tmp_path / name, samples=40_001, seed=3)
    x = np.load(tmp_path / "x.npy")
    assert (np.loadtxt(tmp_path / "x.csv", delimiter=",", skiprows=1) == x).all()
    assert (
        np.mean(x[:, 0] * x[:, 1] <= x[:, 2])
        == momrel.run(case, methods="mcs", samples=40_001, seed=3).pf
    )


def test_sample_loses_no_file(tmp_path):
    (data := tmp_path / "tests.csv").write_text(text := "x\n1.5\n2.5\n4\n")
    with pytest.raises(CaseError, match="one of the inputs"):
        momrel.sample(momrel.load({"variables": {"x": {"data": data}}}), data, samples=5)

    def interrupt(*_):
        raise KeyboardInterrupt

    momrel.sample(published("plate"), earlier := tmp_path / "samples.csv", samples=3)
    before = {data: text, earlier: earlier.read_text()}
    with pytest.raises(KeyboardInterrupt):
        momrel.sample(published("plate"), earlier, samples=5, progress=interrupt)
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before


def test_the_factor_sampler():
    variables = dict.fromkeys("abcde", STANDARD)
    pairs = [["a", "b", 0.72], ["a", "c", -0.45], ["b", "c", -0.4], ["d", "e", -0.3]]
    result = momrel.run(
        case_of("6 - a - b - c - d - e", variables, correlation=pairs),
        methods="mcs",
        sampler="factor",
        samples=1e6,
    )
    assert result.pf == sampled(stats.norm.sf(6 / math.sqrt(5 + 2 * sum(p[2] for p in pairs))), 1e6)
    with pytest.raises(CaseError, match="a, b and c do not come from one common factor"):
        momrel.run(
            case_of("a", variables, correlation=[["a", "b", 0.5], ["b", "c", 0.5]]),
            sampler="factor",
        )


def test_point_fitting_is_exact_on_a_quadric():
    case = case_of("3 - a + 0.1*b^2")
    sorm = momrel.run(case, methods="sorm", sorm_fit="point").results["sorm"]
    assert sorm.curvatures == pytest.approx([0.2])


def test_an_approximation_with_other_design_points_does_not_settle_a_close_target():
    result = momrel.run(case_of("5.5 - abs(a) + 0*b"), methods="form", target_beta=5.45)
    assert (result.status, result.basis) == ("unmet", "check")
    assert momrel.run(case_of("5.5 - abs(a)"), methods="form", target_beta=5).status == "ok"


@pytest.mark.parametrize(
    "command", ["transform --u 1,0,2", "compare", "bounds", "sample --samples 3"]
)
def test_each_command_prints_its_page(command):
    done = CliRunner().invoke(app, [*command.split(), str(ROOT / "cases" / "plate.yaml")])
    assert (done.exit_code, "fy" in done.stdout or "pearson" in done.stdout) == (0, True)


def test_a_correlation_that_a_polynomial_misses_is_reported():
    wide = {"l_moments": [0, 1, 0], "std": 1.7}  # the polynomial's own std is √π
    case = case_of("a - b", {"a": wide, "b": wide}, correlation=[["a", "b", 0.8]])
    assert f"{0.8 * 1.7**2 / math.pi:.3f}" in message(
        momrel.bounds(case), "correlation-approximate"
    )


def test_point_fitting_says_when_it_misses_a_mixed_term():
    case = case_of("3 - a - 0.2*b*c", dict.fromkeys("abc", STANDARD))
    result = momrel.run(case, methods="sorm", sorm_fit="point", target_beta=2.99)
    assert (result.status, codes(result)) == ("unmet", {"fit-differs"})
