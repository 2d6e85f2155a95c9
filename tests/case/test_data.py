"""Data and matrix files, as spreadsheets and people save them."""

import numpy as np
import openpyxl
import pytest

import momrel
from momrel.errors import CaseError
from tests.helpers import STANDARD, codes, message

FY, T = [352.74, 363.04, 1340.5, 371.0, 366.2], [14.81, 18.83, 20.0, 21.25, 19.5]


def rows(separator, mark=".", before="", after=""):
    return "".join(
        f"{before}{a}{separator}{b}{after}\n".replace(".", mark) for a, b in zip(FY, T, strict=True)
    )


def single(mark="."):
    return "".join(f"{value}\n".replace(".", mark) for value in FY)


@pytest.fixture
def read(tmp_path):
    def read(content, column="fy", **more):
        path = tmp_path / "tests.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return momrel.load({"variables": {"X": {"data": path, "column": column, **more}}})

    return read


def values(case):
    return case.variables[0].knowledge.values.tolist()


SAVED = {
    "plain": "fy,t\n" + rows(","),
    "spaces after commas": " FY , t\n" + rows(", "),
    "semicolons": "fy;t\n" + rows(";"),
    "decimal commas": "fy;t\n" + rows(";", ","),
    "tabs": "fy\tt\n" + rows("\t", ","),
    "spaces": "fy t\n" + rows(" "),
    "spaces and decimal commas": "fy t\n" + rows(" ", ","),
    "aligned": "  fy    t in mm\n" + rows("   ", before=" "),
    "quoted": '"fy","t"\n' + rows('","', ",", '"', '"'),
    "sep line": "sep=;\nfy;t\n" + rows(";", ","),
    "title": "Tensile tests, March\n\nfy,t\n" + rows(","),
    "title with a number": "Batch;17\nfy;t\n" + rows(";", ","),
    "units": "fy;t\nMPa;mm\n" + rows(";", ","),
    "comments": "# lab 2\nfy,t\n" + rows(",") + "# end\n",
    "empty rows and columns": ";;;\n;fy;t;\n" + rows(";", ",", ";", ";").replace("\n", "\n;;;\n"),
    "labels": "id,fy,t\n" + rows(",", before="coupon A,"),
    "one column": "fy\n" + single(),
    "one column with decimal commas": "Tests, March\nfy\n" + single(","),
    "thousands": "fy;t\n" + rows(";", ",").replace("1340", "1.340"),
    "spaced thousands": "fy;t\n" + rows(";", ",").replace("1340", "1\u202f340"),
    "old Mac": ("fy,t\n" + rows(",")).replace("\n", "\r"),
    "utf-16": ("fy\tt\n" + rows("\t")).encode("utf-16"),
    "byte-order mark": ("fy,t\n" + rows(",")).encode("utf-8-sig"),
    "windows-1252": ("März\r\nfy;t\r\n" + rows(";", ",")).encode("cp1252"),
}


@pytest.mark.parametrize("name", SAVED)
def test_an_ordinary_file_gives_the_clean_values(read, name):
    assert values(read(SAVED[name])) == FY


def test_columns_with_no_header_have_numbers(read):
    assert values(read(rows(","), column=2)) == T
    assert values(read(single(), column=None)) == FY


def test_two_columns_of_whole_numbers(read):
    assert values(read("fy,t\n352,14\n363,18\n340,20\n")) == [352, 363, 340]


@pytest.mark.parametrize(
    ("content", "pattern"),
    [
        ("fy,t\n1,2\n<0.5,3\n4,5\n", r"tests.csv:3: '<0.5' is a limit"),
        ("fy\n<0.5\n3\n4\n", r":2: '<0.5' is a limit"),
        ("fy,t\n1.5,2\nbroke,3\n4,5\n", ":3: 'broke' is not a number"),
        ("fy,t\nbroke,3\n1.5,2\n4,5\n", ":2: 'broke' is not a number"),
        ("fy,t\n" + rows(",", ","), ":2: this row has 4 cells"),
        ("fy t\n1.5 2\n3.5\n4.5 5\n", ":3: this row has 1 cells"),
        ("fy, MPa\n352,74\n363,14\n340,5\n", "one number or two"),
        ("352,74\n363,04\n340,5\n", "one number or two"),
        ("fy\tt\n1,234\t1\n2,345\t2\n", "decimal mark or separate thousands"),
        ("fy;t\n998;1\n1.002;2\n1.050;3\n", "decimal mark or separate thousands"),
        ("fy;t\n1,5;1\n2.5;2\n", ":3: '2.5' has another decimal mark"),
        ("id,fy\na,1.5\nMean,2\nb,2.5\nc,3\n", ":3: the row .Mean. .*like a summary"),
        ("fy,fy\n1.5,2\n3,4\n", "2 columns are called"),
        ("f_y,t\n1.5,2\n3,4\n", "no column 'fy'; did you mean 'f_y'"),
        ('id,fy\na,1.5\nb,2.5\n"c,3.5\nd,4.5\n', "quotes"),
        ("fy,t\n", "no numbers"),
        ("id,fy\nX,21.5*\na,35.5\nb,36\n", r":2: '21.5\*' is not a plain number"),
        ("fy\n12%\n13%\n", "percent sign"),
        ("id,7,28\na,21.5,30.1\nb,22.5,31.3\n", ":1: this row could be the header"),
        ("fy\n" + "".join(f"{k}.5\n" for k in range(12)) + "\n6\n3.6\n", ":15: .*like a summary"),
        (b"PK\x03\x04junk", "workbook cannot be read"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, pattern):
    with pytest.raises(CaseError, match=pattern):
        read(content)


def test_missing_cells_are_counted(read):
    case = read("fy,t\n1.5,2\n,3\nNA,4\n2.5,5\n4,6\n")
    assert values(case) == [1.5, 2.5, 4]
    assert "2 of 5" in message(case, "missing-values")


def test_a_code_for_missing_is_pointed_out(read):
    assert "-999" in message(
        read("fy\n-999\n" + "".join(f"{k}\n" for k in range(20))), "check-value"
    )


def test_an_unlabelled_mean_is_pointed_out(read):
    text = "fy\n" + "".join(f"{k * k}\n" for k in range(12))
    assert not codes(read(text))
    assert "mean of those above" in message(read(text + "42.17\n"), "check-value")


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Tests"],
        [],
        [None, "fy", "t"],
        *([None, a, b] for a, b in zip(FY, T, strict=True)),
    ):
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert values(read(path.read_bytes())) == FY
    second = book.create_sheet("April")
    for row in (["fy"], [1.234], ["2,5"], [4]):
        second.append(row)
    book.save(path)
    assert values(read(path.read_bytes(), sheet="April")) == [1.234, 2.5, 4]
    with pytest.raises(CaseError, match="Sheet and April all hold numbers"):
        read(path.read_bytes())


@pytest.fixture
def matrix(tmp_path):
    def matrix(content):
        (tmp_path / "rho.csv").write_text(content)
        variables = dict.fromkeys("abc", STANDARD)
        return momrel.load(
            {"variables": variables, "correlation": {"matrix": tmp_path / "rho.csv"}}
        )

    return matrix


@pytest.mark.parametrize(
    "content",
    [
        "1,0.5,0\n0.5,1,-0.125\n0,-0.125,1\n",
        "1\n0,5;1\n0;-0,125;1\n",
        "1 .5 0\n.5 1 -.125\n0 -.125 1\n",
        ",c,a,b\nc,1,0,-0.125\na,0,1,0.5\nb,-0.125,0.5,1\n",
        "b;c;a\n1;;\n-0,125;1;\n0,5;0;1\n",
        ",A,B,C\na,1,0.5,0\nb,0.5,1,-0.125\nC,0,-0.125,1\n",
        ",c,a,b\na,0,1,0.5\nb,-0.125,0.5,1\nc,1,0,-0.125\n",
        ",a,b,c,Remark\na,1,0.5,0,from tests\nb,0.5,1,-0.125,\nc,0,-0.125,1,assumed\n",
        "a,b,c,Remark\n1,,,from tests\n0.5,1,,\n0,-0.125,1,assumed\n\nChecked in March\n",
        "Name,About,a,b,c\na,load,1,0.5,0\nb,span,0.5,1,-0.125\nc,depth,0,-0.125,1\n",
        "# c a b\n1 0 -0.125\n0 1 0.5\n-0.125 0.5 1\n",
    ],
)
def test_a_matrix_in_a_file(matrix, content):
    expected = [[1, 0.5, 0], [0.5, 1, -0.125], [0, -0.125, 1]]
    assert matrix(content).correlation.rho == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("content", "pattern"),
    [
        ("1,0.5,0\n0.4,1,0\n0,0,1\n", "rho.csv:2: the matrix is not symmetric"),
        ("1,0.5,0\n,1,0\n,,1\n", "rho.csv:2: .*empty cell"),
        (",a,b\nb,1,0.5\nc,0.5,1\n", "different names"),
        (",a,b\nb,1\na,0.5,1\n", "another order"),
        (",a,b\na,,0.5\nb,0.5,1\n", "rho.csv:2: .*empty cell"),
        (",a,b,c\na,,,\nb,0.5,1,\nc,0,0,1\n", "rho.csv:2: .*empty cell"),
        ("a,x\n1,0.5\n0.5,1\n", "'x' in correlation is not a random variable"),
    ],
)
def test_a_wrong_matrix_file(matrix, content, pattern):
    with pytest.raises(CaseError, match=pattern):
        matrix(content)


@pytest.mark.parametrize(
    ("declared", "code"),
    [
        ({"variables": {"a": {"mean": 9, "cov": 10}}}, "check-value"),
        ({"variables": {"a": {"l_moments": [900, 100, 0.1, 0.14]}}}, "check-value"),
        ({"constants": {"k": 2}, "variables": {"a": STANDARD}}, "unused-name"),
    ],
)
def test_likely_slips_get_a_warning(declared, code):
    assert codes(momrel.load({**declared, "limit_state": "3 - a"})) == {code}


def test_what_was_loaded_does_not_change_with_its_files_or_the_folder(tmp_path, monkeypatch):
    (tmp_path / "tests.csv").write_text("fc\n31\n35\n33\n38\n")
    (tmp_path / "rho.csv").write_text("1,0.5\n0.5,1\n")
    (tmp_path / "case.yaml").write_text(
        "variables: {fc: {data: tests.csv}, S: {mean: 20, std: 3}}\n"
        "correlation: {matrix: rho.csv}\nlimit_state: fc - S\n"
    )
    monkeypatch.chdir(tmp_path)
    case = momrel.load("case.yaml")
    (tmp_path / "tests.csv").write_text("fc\n91\n95\n93\n98\n")
    (tmp_path / "rho.csv").unlink()
    monkeypatch.chdir(tmp_path.parent)
    changed = momrel.with_parameters(momrel.with_parameters(case, {"S.mean": 22}), {"S.std": 2})
    result = momrel.bounds(changed)
    assert momrel.transforms(changed).variables["fc"].mean == 34.25
    assert result.pairs[0].rho == 0.5
    assert changed.files == case.files
