import random

import numpy as np
import pytest

import momrel
from tests.helpers import ROOT

CLEAN = """title: Träger
variables:
  R: {mean: 10, std: 0.6}
  S: {mean: 7, std: 0.8}
limit_state: R - S
"""


@pytest.fixture
def solve(tmp_path):
    def solve(content):
        path = tmp_path / "case.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return momrel.run(momrel.load(path), methods="form")

    return solve


def with_r(declaration):
    return CLEAN.replace("{mean: 10, std: 0.6}", declaration)


def with_g(limit_state):
    return CLEAN.replace("R - S", limit_state)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\xa0"),
        CLEAN.replace("limit_state", "Limit State").replace("std", "SD"),
        CLEAN.replace("R", "no").replace("S", "on"),
        "---\n" + CLEAN + "constants:\ncorrelation: []\n---\n",
        with_r("{mean: 1e1, std: .6}"),
        with_r("{mean: 010, std: '6E-1'}"),
        with_r("{mean: 10, cov: 6%}"),
        with_r("{mean: 10,std: 0.6, skewness: 0, excess-kurtosis: 0}"),
        with_r("{distribution: Gaussian, mean: 10, std: 0.6, truncate: [0,20]}"),
        with_r("{distribution: normal, mean: 10, std: 0.6, truncate: [-.inf, null]}"),
        with_r("\n    mean: 10\n    std: 0,6"),
        with_r("&r {mean: 10, std: 0.6}").replace("{mean: 7,", "{<<: *r, Mean: 7,"),
        with_r("{mean: 2*half, std: 0.06*ten}\n  ten: 2*half") + "constants: {one: 1, half: 5*one}",
        with_g("margin")
        + "define: {twice: 2*R, safe: R > -99, margin: 'where(safe, twice/2 - S, 0)'}",
        with_g("|\n  R\n  - S"),
    ],
)
def test_ways_to_write_the_same_case(solve, content):
    result = solve(content)
    assert (result.beta, result.title) == (pytest.approx(3), "Träger")


@pytest.mark.parametrize(
    "correlation",
    [
        "[[R, S, 0.5]]",
        "[[S, R, half]]",
        "[[1,0.5],[0.5,1]]",
        "[[1], [0.5, 1]]",
        "{variables: [S, R], matrix: [[1], [1/2, 1]]}",
    ],
)
def test_ways_to_write_a_correlation(solve, correlation):
    text = (
        CLEAN.replace("  S:", "  k: 2\n  S:")
        + f"constants: {{half: 0.5}}\ncorrelation: {correlation}"
    )
    assert solve(text).beta == pytest.approx(3 / np.sqrt(1 - 0.48))


THREE = CLEAN.replace("limit_state", "  T: {mean: 0, std: 1}\nlimit_state")
REFUSALS = [
    (with_r("{mean: 10, std: 1,6}"), 3, "comma in '1,6'"),
    (with_r("{mean: 1,000, std: 60}"), 3, "comma in '1,000'"),
    (with_r("\n    mean: 1,000\n    std: 60"), 4, "write 1.000 or 1000"),
    (with_r("\n    mean: 1:30\n    std: 60"), 4, "not a plain number"),
    (with_r("{mean: 1 000, std: 60}"), 3, "not a plain number"),
    (with_r("{mean: 1_000, std: 60}"), 3, "not a plain number"),
    (with_r("{mean: 0x10, std: 1}"), 3, "operator is missing"),
    (with_r("{mean: .nan, std: 1}"), 3, "no meaning"),
    (with_r("{mean: 10 oaks, std: 1}"), 3, "not a unit"),
    (with_r("{mean: 10 kN, std: 1}"), 5, "'R' is in kN, but 'S' has no unit"),
    (with_r("{mean: 10, std: 6%}"), 3, "write cov: 6%"),
    (with_r("{mean: 10, std: 0.6, cov: 0.2}"), 3, "both std and cov"),
    (with_r("{mean: 10, std: 0.6, SD: 1}"), 3, "'std' is given twice"),
    (with_r("{mean: 10, std: 0.6, skewnes: 1}"), 3, "did you mean 'skewness'"),
    (with_r("{mean: 10, std: 0.6, skewness: }"), 3, "skewness has no value"),
    (with_r("{mean:10, std: 0.6}"), 3, "space after the colon"),
    (with_r("{mean: max(9, 10), std: 0.6}"), 3, "quotes"),
    (with_r("{mean: 10, std: -1}"), 3, "std is -1"),
    (with_r("{mean: 0, cov: 0.1}"), 3, "mean other than 0"),
    (with_r("{mean: 10}"), 3, "std or cov"),
    (with_r("{mean: S, std: 1}"), 3, "random variable"),
    (with_r("{mean: 10, std: 1, kurtosis: 4}"), 3, "needs a skewness"),
    (with_r("{mean: 10, std: 1, skewness: 0.2, kurtosis: 0.3}"), 3, "excess_kurtosis"),
    (
        with_r("{mean: 10, std: 1, skewness: 0, kurtosis: 1.5, transform: zhao-lu}"),
        3,
        "excess_kurtosis.*pearson",
    ),
    (with_r("{mean: 10, std: 1, skewness: 3}"), 3, "skewness 3 is outside.*normal"),
    (with_r("{mean: 10, std: 1, transform: exact}"), 3, "needs a distribution"),
    (with_r("{mean: 10, std: 1, shape: 2}"), 3, "named distribution"),
    (with_r("{distribution: lognormel, mean: 10, std: 1}"), 3, "did you mean 'lognormal'"),
    (with_r("{distribution: lognormal, mean: -1, std: 1}"), 3, "starts at 0"),
    (with_r("{distribution: lognormal, log_mean: 900, log_std: 1}"), 3, "too large"),
    (with_r("{distribution: normal, mean: 1, std: 1, skewness: 1}"), 3, "with skewness"),
    (with_r("{distribution: weibull, mean: 1, std: 1, shape: 2}"), 3, "together"),
    (with_r("{distribution: gev, mean: 1, std: 1}"), 3, "shape"),
    (with_r("{distribution: gev, mean: 1, std: 1, shape: 0.6}"), 3, "no standard deviation"),
    (with_r("{distribution: beta, mean: 1, std: 1, lower: 0, upper: 2}"), 3, "below 1"),
    (with_r("{distribution: uniform, lower: 0, upper: 1, truncate: [2, 3]}"), 3, "keeps nothing"),
    (with_r("{distribution: normal, mean: 1, std: 1, truncate: [0,5, 3]}"), 3, "comma in '0,5'"),
    (with_r("{distribution: normal, mean: 1, std: 1, maximum_of: 0}"), 3, "above 0"),
    (with_r("{distribution: scipy.poisson}"), 3, "no continuous distribution"),
    (with_r("{distribution: scipy.gamma, parameters: {a: -1}}"), 3, "does not allow a = -1"),
    (
        with_r("{distribution: frechet, shape: 3, scale: 1, transform: zhao-lu}"),
        3,
        "too heavy.*exact",
    ),
    (with_r("!!python/object/apply:os.getcwd []"), 3, "tag"),
    (with_r("&a [*a]"), 3, "anchor"),
    (with_r("{mean: 10, std: 0.6"), 3, "close each bracket"),
    (with_r("[" * 100_000), 3, "nested"),
    (CLEAN.replace("  S", "\tS"), 4, "tabs"),
    (CLEAN.replace("  S", "  R"), 4, "'R' is given twice.*line 3"),
    (CLEAN.replace("  S", "  S-1"), 4, "cannot be a name"),
    (CLEAN + "constants: {R: 1}", 3, "declared twice"),
    (CLEAN + "Limit-State: R", 6, "given twice"),
    (CLEAN + "correlations: []", 6, "did you mean 'correlation'"),
    (CLEAN + "---\n" + CLEAN, 7, "second document"),
    (CLEAN + "analysis: {methods: [from]}", 6, "did you mean 'form'"),
    (CLEAN + "analysis: {samples: 1.5}", 6, "whole number"),
    (CLEAN + "analysis: {output: x}", 6, "give --output on the command line"),
    (CLEAN + "define: {a: b, b: R}", 6, "unknown name 'b'"),
    (CLEAN + "\x1b[31m", 6, "control character"),
    (with_g("R > S"), 5, "S - R if the comparison describes failure, or R - S if"),
    (with_g("R - S <= 0"), 5, r"R - S if the comparison describes failure, or -\(R - S\) if"),
    (with_g("e^R - S"), 5, r"exp\(x\)"),
    (with_g("if(R > 1, R, S)"), 5, "where"),
    (with_r("200 +- 20"), 3, "mean: 200, std: 20"),
    (with_r("180-220"), 3, "uniform"),
    (with_r("N(200, 20)"), 3, "mean: 200, std: 20"),
    (with_r("{mean: 10, std: 1}\n  skewness: -1"), 4, "indent it under the variable"),
    (with_r("{mean: 10, std: 1}\n  Target_Beta: 3.8"), 4, "indent it under 'analysis'"),
    (with_r("{distribution: normal, mean: 1, std: 1, truncate: [0, None]}"), 3, "write null"),
    (with_r("{distribution: lognormal, mean: 1e300, std: 0.02, maximum_of: 5}"), 3, "too large"),
    (with_r("{l_moments: [10, 2]}"), 3, "write l_moments as"),
    (with_r("{l_moments: [10, 0, 0]}"), 3, "λ2 is 0"),
    (with_r("{l_moments: [10, 0.1, 0.2]}"), 3, "L-skewness λ3/λ2 is 2,"),
    (with_r("{l_moments: [10, 1, 0, -0.3]}"), 3, "between -0.25 and 1"),
    (with_r("{l_moments: [10, 1,5, 0]}"), 3, "comma"),
    (with_r("{l_moments: {l1: 10, l2: 1, t4: 0.1}}"), 3, "write l_moments as"),
    (with_r("{l_moments: [10, 2, 0], std: 2}"), 3, "std below 3.464"),
    (with_r("{l_moments: [10, 2, 0], mean: 10}"), 3, "mean does not go with l_moments"),
    (with_r("{l_moments: [10, 2, 0], transform: l-moment-cubic}"), 3, "needs 4 L-moments"),
    (with_r("{data: [1, 2], transform: l-moment}"), 3, "at least 3 values, and there are 2"),
    (with_r("{data: [1, 2, 4], transform: pearson}"), 3, "at least 4 values, and there are 3"),
    (with_r("{data: [1]}"), 3, "at least 2 values"),
    (with_r("{data: [3, 3, 3]}"), 3, "every value is 3"),
    (with_r("{data: [352,7, 363,1, 340,2]}"), 3, "comma"),
    (with_r("{data: [1, 2, 4], column: a}"), 3, "for a data file"),
    (with_r("{data: absent.csv}"), 3, "absent.csv: there is no such file"),
    (with_r("{mean: 1, std: 1, column: a}"), 3, "column belongs to 'data'"),
    (with_r("{distribution: gamma, mean: 9, std: 1, transform: hermite, order: 31}"), 3, "1 to 30"),
    (
        with_r("{mean: 9, std: 1, skewness: 0, kurtosis: 3, transform: hermite, order: 5}"),
        3,
        "needs a distribution",
    ),
    (with_r("{mean: 9, std: 1, characteristic: {quantile: 5}}"), 3, "between 0 and 1"),
    (with_r("{distribution: normal, mean: S, std: 1}"), 3, "names S.*declared before"),
    (with_r("{cdf: 1 - exp(-R)}"), 3, "not a probability.*'lower'"),
    (with_r("{cdf: exp(-R), lower: 0}"), 3, "falls"),
    (with_r("{cdf: R/3, lower: 0, upper: 2}"), 3, "not from 0 to 1"),
    (with_r("{cdf: 0.5}"), 3, "expression in R itself"),
    (with_r("{cdf: 'where(R < 1, R/4, R/4 + 0.5)', lower: 0, upper: 2}"), 3, "jump"),
    (CLEAN + "analysis: {target_beta: 1e-6}", 6, "a Pf of 1e-06 is β = 4.753"),
    (CLEAN + "analysis: {allow_code: true}", 6, "give --allow-code on the command line"),
    (with_r("{mean: 100–120, std: 1}"), 3, "a range or a difference"),
    (with_r("{mean: 300·5, std: 1}"), 3, "decimal number or a product"),
    (with_g("R - 1·5*S"), 5, "decimal number or a product"),
    (with_r("{mean: 9, std: 22%}"), 3, "write cov: 22%"),
    (with_r("{mean: 9, std: 1, characteristic: 5%}"), 3, "quantile: 5%"),
    (CLEAN + "correlation: data", 6, "two or more variables from one data file"),
    (CLEAN + "correlation_type: rank", 6, "spearman"),
    (with_g("R <= S + 1"), 5, r"R - \(S \+ 1\)"),
    (with_g("R - Q"), 5, "unknown name 'Q'"),
    (with_g("3"), 5, "no random variable"),
    (CLEAN + "correlation: [[R, S, 0,5]]", 6, "comma in '0,5'"),
    (CLEAN + "correlation: [[1, 0,5], [0,5, 1]]", 6, "comma in '0,5'"),
    (CLEAN + "correlation: [[R, S, 1.2]]", 6, "1.2; give a value from -1 to 1"),
    (CLEAN + "correlation: [[R, R, 1]]", 6, "twice"),
    (CLEAN + "correlation: [[R, Q, 0.1]]", 6, "'Q'"),
    (CLEAN + "correlation: [[R, S]]", 6, "then a value"),
    (CLEAN + "correlation:\n- [1, 0.3]\n- [0.5, 1]", 8, "not symmetric.*0.3.*0.5"),
    (CLEAN + "correlation: [[0.36, 0], [0, 0.64]]", 6, "diagonal"),
    (THREE + "correlation: [[1, 0], [0, 1]]", 7, "3 variables R, S and T"),
    (THREE + "correlation:\n- [R, S, T, 0.1]\n- [T, R, 0.1]", 9, "given twice.*line 8"),
    ("", 1, "empty"),
    ("- 1", 1, "keys with values"),
]


@pytest.mark.parametrize(("content", "line", "says"), REFUSALS, ids=[row[2] for row in REFUSALS])
def test_what_could_be_misread_is_refused_with_its_line(solve, content, line, says):
    with pytest.raises(momrel.CaseError, match=rf"case\.yaml:{line}: .*{says}"):
        solve(content)


def doubling(levels, width):
    """Each variable merges the one before it so many times."""
    merges = (
        f"  v{i + 1}: &v{i + 1} {{<<: [{', '.join([f'*v{i}'] * width)}]}}\n" for i in range(levels)
    )
    return with_r("&v0 {mean: 10, std: 0.6}").replace(
        "limit_state", "".join(merges) + "limit_state"
    )


def test_aliases_within_the_limits(solve):
    assert solve(doubling(6, 3)).beta == pytest.approx(3)


def test_all_of_a_files_errors_come_at_once_and_none_of_their_consequences(solve):
    text = """constants: {k: 1/0, m: 2*k}
variables:
  R: {mean: 10, sdd: 1, skw: 2}
  S: {mean: x, std: m}
  T: {distribution: normal, mean: R, std: 1}
corelation: []
define: {d: R +, e: 2*d}
limit_state: k*R - e
analysis: {seed: -1, samples: many}
"""
    with pytest.raises(momrel.CaseError) as caught:
        solve(text)
    assert [fault.line for fault in caught.value.each()] == [1, 3, 3, 4, 6, 7, 9, 9]
    assert all(word in str(caught.value) for word in ("'std'?", "'skewness'?", "'correlation'?"))


def test_a_mapping_with_numpy_values():
    variables = {"R": {"mean": np.float64(10), "std": 0.6}, "S": {"mean": 7, "std": 0.8}}
    case = momrel.load({"variables": variables, "correlation": np.eye(2), "limit_state": "R - S"})
    assert momrel.run(case, methods=["form"]).beta == pytest.approx(3)


def mutations(seed, count):
    rng = random.Random(seed)
    texts = [path.read_text("utf-8") for path in sorted((ROOT / "cases").glob("*.yaml"))]
    pieces = [
        *"{}[],:-&*!|>'\"#.0 \n\t^(",
        "e308",
        "e-300",
        "null",
        "<<: ",
        "sqrt(",
        "1e9",
        "gamma",
    ]
    for _ in range(count):
        text = rng.choice(texts)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(text.find("variables"), len(text))
            text = text[:at] + rng.choice(["", *pieces]) + text[at + rng.choice([0, 0, 1, 4]) :]
        yield text


def test_a_damaged_file_gives_a_result_or_a_located_error(solve):
    outcomes = set()
    for text in mutations(0, 600):
        try:
            outcomes.add(solve(text).status)
        except momrel.CaseError as error:
            assert error.path and error.line, text
            outcomes.add("invalid")
    assert {"ok", "invalid"} <= outcomes
