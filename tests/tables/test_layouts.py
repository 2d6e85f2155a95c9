"""Laboratory sheets: which cells count as test results, and what is said about the rest."""

import pytest

import momrel
from momrel.errors import CaseError
from tests.helpers import codes, message

FC = [34.2, 41.5, 38.0, 29.8, 36.6, 44.1, 39.3, 33.0, 37.7, 42.2, 35.1, 31.9]
PLACES = ["north", "south", "east", "west", "roof", "wall"]
PLACES += [f"old {place}" for place in PLACES]


def rows(form="C{k},{fc}", labels=range(1, 13)):
    lines = (form.format(k=k, fc=fc, fu=fc + 100) for k, fc in zip(labels, FC, strict=True))
    return "\n".join(lines) + "\n"


def along(label, values):
    return ",".join([label, *map(str, values)]) + "\n"


CORES = "Core,fc\n" + rows()
ACROSS = along("Core", (f"C{k}" for k in range(1, 13))) + along("fc", FC)
WIDE = str.maketrans("0123456789.,", "０１２３４５６７８９．，")


@pytest.fixture
def path(tmp_path):
    def write(text):
        (tmp_path / "lab.csv").write_text(text, "utf-8")
        return tmp_path / "lab.csv"

    return write


def load(path, **keys):
    return momrel.load({"variables": {"fc": {"data": path, **keys}}})


CLEAN = {
    "plain": CORES,
    "retest": CORES.replace("C12,", "C11a,").replace("C7,", "C7 (retest),"),
    "two series": CORES.replace("\nC10", "\n\nD1").replace("C11", "D2").replace("C12", "D3"),
    "named places": "Site,fc\n" + rows("{k},{fc}", PLACES),
    "letters up to n": "Core,fc\n" + rows("{k},{fc}", "cdefghijklmn"),
    "sections": "Beam,fc\n"
    + rows("{k},{fc}", ["HEA 90", *(f"IPE {k}0" for k in range(10)), "L 50x5"]),
    "two mixes": "Mix,fc\n" + rows("{k},{fc}", ["light"] * 6 + ["standard 1"] * 6),
    "comma in a padded heading": "Core,Load, kN,fc,age\n" + rows("C{k},{fu},{fc},{k},"),
    "dates": "Cast,fc\n" + rows("2024-03-{k:02},{fc}"),
    "number signs": "Core,fc\n" + rows("# {k},{fc}"),
    "number signs between spaces": "Core fc\n" + rows("# {k} {fc}"),
    "header after a number sign": "# made by NumPy\n# fu fc\n" + rows("{fu} {fc}"),
    "header of row numbers": "#\tfu\tfc\n" + rows("{k}\t{fu}\t{fc}"),
    "units": "fc,age\nt/cm²,days\n" + rows("{fc},{k}"),
    "unknown units": "Core,fc\n,scruples\n" + rows(),
    "comma in a heading": "Core,Load, kN,fc,age\n" + rows("C{k},{fu},{fc},{k}"),
    "comma in brackets": "Core,Load (top,left),fc,age\n" + rows("C{k},{fu},{fc},{k}"),
    "no remarks": "fu,fc,remarks\n" + rows("{fu},{fc}"),
    "trailing separator": "fu,fc\n" + rows("{fu},{fc},"),
    "unnamed row names": ",fu,fc\n" + rows("{k},{fu},{fc}"),
    "along a row": ACROSS,
    "along rows": ACROSS + along("fu", (fc + 100 for fc in FC)),
    "along a row of numbered cores": along("Core", range(1, 13)) + along("fc", FC),
    "full-width digits": "fu,fc\n" + rows("{fu},{fc}").translate(WIDE).replace("，", ","),
    "full-width commas": "fu，fc\n" + rows("{fu},{fc}").translate(WIDE),
}
LEFT_OUT = {
    "count": (CORES + "n,12\n", "14"),
    "set apart": (CORES + "\nLimit,30\n", "15"),
    "unknown word for the mean": (CORES + "Gemiddelde,36.95\nSpreiding,4.37\n", "14"),
    "unlabelled mean": (CORES + ",36.95\n", "14"),
    "numbered rows": ("No,fc\n" + rows("{k},{fc}") + "fck,29.5\n", "14"),
    "named places": ("Site,fc\n" + rows("{k},{fc}", PLACES) + "Mean,36.95\ns,4.37\n", "14"),
    "footer": (CORES + "\nTested to the standard,\nPage 1 of 1,\n", "15"),
    "year in a footer": (CORES + "\n2024,\n", "15"),
    "signed footer": (CORES + "Checked by,the laboratory\n", "14"),
    "footer of one column": ("fc\n" + rows("{fc}") + "\nEnd of report\n", "15"),
    "heading": ("Client,Harbour\nJob,24117\nAge,28\n" + CORES, "2"),
    "wide heading": ("Job,24117,Age,28\n\n" + CORES, "1"),
    "heading above a row": ("Job,24117\n" + ACROSS, "1"),
    "summary after a row": (ACROSS.replace("C12", "C12,Mean")[:-1] + ",36.95\n", "N"),
    "beside": (CORES.replace("fc", "fc,,Mean,36.95").replace("34.2", "34.2,,s,4.37"), "D"),
    "commented out": (CORES + "# C13,12.5\n", "14"),
}


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_sheet_is_read_without_a_warning(path, name):
    case = load(file := path(CLEAN[name]), column="fc")
    assert case.variables[0].knowledge.values.tolist() == FC
    assert not codes(case)
    assert momrel.fit(file).columns["fc"].values.tolist() == FC


@pytest.mark.parametrize("name", LEFT_OUT)
def test_rows_that_are_no_results_are_left_out_and_named(path, name):
    text, place = LEFT_OUT[name]
    case, result = load(path(text), column="fc"), momrel.fit(path(text))
    assert case.variables[0].knowledge.values.tolist() == FC
    assert {name: c.values.tolist() for name, c in result.columns.items()} == {"fc": FC}
    assert f" {place} " in message(case, "rows-left-out")
    assert f" {place} " in message(result, "rows-left-out")


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        (CORES + "Target,30\n", ":14: .*'Target' breaks the pattern.*B2:B13"),
        ("fc,Core\n" + rows("{fc},C{k}") + "30,Target\n", ":14: .*breaks the pattern"),
        ("No,fc\n" + rows("{k}0,{fc}") + "Target,30\n", ":14: .*breaks the pattern"),
        (CORES + "\nk1,1.7\n", ":15: .*stands apart"),
        (CORES + "5% fractile,29.5\n", ":14: .*breaks the pattern"),
        ("Core,fc\nTarget,30\n" + rows(), ":2: .*breaks the pattern.*B3:B14"),
        (CORES + "Target,30\n" + rows("D{k},{fc}"), ":14: .*breaks the pattern"),
        (CORES.replace("34.2", "broke"), ":2: 'broke' is not a number"),
        (CORES.replace("41.5", "broke"), ":3: 'broke' is not a number"),
        (CORES.replace("31.9", "broke"), ":13: 'broke' is not a number"),
        ("fc\n#DIV/0!\n" + rows("{fc}"), ":2: '#DIV/0!'"),
        ("fc\n" + rows("{fc}") + "run-out\n", ":14: 'run-out' is not a number"),
        ("fc\n" + rows("{fc}") + "\n29.5\n", ":15: .*'range', as A2:A15; .* such as A2:A13"),
        ("fu\tfc\tlab\n" + rows("{k}\t{fu}\t{fc}\tA"), ":1: the header has fewer cells"),
        ("fu,fc,lab\n" + rows("{k},{fu},{fc},"), ":1: the header has fewer cells"),
        ("fu,fc,lab,\n" + rows("B{k},{fu},{fc},ok"), ":1: the header has fewer cells"),
        ("fu fc\n" + rows("{k} {fu} {fc}"), ":2: this row has 3 cells"),
        ("Core,fu,cube,fc,age\n" + rows("C{k},{fu},{fc},{k}"), ":1: the header has 5 cells"),
        ("fu,fc,lab\n1,234.5,30.1,A\n" + rows("{fu},{fc},A"), ":2: this row has 4 cells"),
    ],
)
def test_an_ambiguous_sheet_is_refused(path, text, pattern):
    with pytest.raises(CaseError, match=pattern):
        load(path(text), column="fc")


@pytest.mark.parametrize("text", [CORES.replace("C5", "spare"), CORES.replace("C12", "f5")])
def test_an_odd_label_that_may_be_a_specimen_is_pointed_out(path, text):
    case = load(path(text))
    assert case.variables[0].knowledge.values.tolist() == FC
    assert "labels change" in message(case, "check-value")


def test_one_specimen_is_not_taken_for_a_row_of_values(path):
    with pytest.raises(CaseError, match="give more rows"):
        momrel.fit(path("Bar,fy,fu,t\nB1,350.5,500.5,12.5\n"))


def test_a_word_below_the_name_of_a_lone_column_is_named(path):
    case = load(path("fc\nbroke\n" + rows("{fc}")), column="fc")
    assert "'broke'" in message(case, "rows-left-out")


def test_a_first_result_that_is_missing_is_counted(path):
    for text in (CORES.replace("34.2", ""), "fc\nNA\n" + rows("{fc}")[5:]):
        assert "1 of 12" in message(momrel.fit(path(text)), "missing-values")


def test_columns_under_a_commented_header_keep_their_numbers(path):
    case = load(path("# fu fc\n" + rows("{fu} {fc}")), column=2)
    assert case.variables[0].knowledge.values.tolist() == FC
