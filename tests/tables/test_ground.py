"""The exchange formats of ground investigation: GEF and AGS4."""

import pytest

import momrel
from momrel.errors import CaseError
from tests.helpers import codes, message

QC = [1.31, 1.525, 1.77, 1.64]
GEF = """#GEFID= 1, 1, 0
#COLUMN= 3
#COLUMNINFO= 1, m, penetration length, 1
#COLUMNINFO= 3, MPa, friction, local, 3
#COLUMNINFO= 2, MPa, qc, 2
#COLUMNVOID= 2, -9999.000000
#COLUMNVOID= 3, 9.9990e+003
#COLUMNSEPARATOR= ;
#RECORDSEPARATOR= !
#LASTSCAN= 5
#MEASUREMENTVAR= 1, 1500, mm2, nominal surface area of the cone tip
#EOH=
0.02;-9999;0.011;!
0.04;1.310;0.014;!
0.06;1.525;9999;!
0.08;1.770;0.021;'sand, silty';!
0.10;1.640;0.017;!
"""
AGS = """"GROUP","LOCA"
"HEADING","LOCA_ID","LOCA_FDEP"
"UNIT","","m"
"TYPE","ID","2DP"
"DATA","BH1","12.00"

"GROUP","LNMC"
"HEADING","LOCA_ID","SAMP_TOP","LNMC_MC","LNMC_REM"
"UNIT","","m","%",""
"TYPE","ID","2DP","X","X"
"DATA","BH1","1.00","21","Max"
"DATA","BH2","2.00","24","a 4"" tube, damaged"
"DATA","BH3","3.50","",""
"DATA","BH4","3.00","19",""
"DATA","Trial pit","4.00","27",""

"GROUP","LDEN"
"HEADING","LOCA_ID","SAMP_TOP","LDEN_BDEN"
"UNIT","","m","Mg/m3"
"TYPE","ID","2DP","3DP"
"DATA","BH1","1.50","1.985"
"DATA","BH1","2.50","2.042"
"DATA","BH2","4.50","2.110"
"""


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "site.txt").write_text(text, "cp1252", newline="\r\n")
        return tmp_path / "site.txt"

    return save


def read(path, name, **keys):
    return momrel.fit(path, columns=name, **keys).columns[name].values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        GEF,
        GEF.replace("#COLUMNSEPARATOR= ;\n#RECORDSEPARATOR= !\n", "")
        .replace(";!", "")
        .replace(";", "  "),
        GEF.replace(";!\n0", ";!0"),
        GEF.replace("=", " =") + "\x1a",
    ],
    ids=["stated separators", "spaces and lines", "all scans in one line", "spaced keywords"],
)
def test_a_gef_file_is_read_by_its_header(save, text):
    assert read(save(text), "qc") == QC
    assert read(save(text), "friction, local") == [0.011, 0.014, 0.021, 0.017]
    assert "check-value" not in codes(momrel.fit(save(text), columns="qc"))


def test_a_range_takes_one_layer_of_a_gef_file(save):
    assert read(save(GEF), "qc", range="B15:B17") == QC[1:]


@pytest.mark.parametrize(
    ("old", "new", "pattern"),
    [
        ("1.525;9999;", "1.525", ":15: this scan does not have the 3 values"),
        ("1.525;", "1;525;", ":15: this scan does not have the 3 values"),
        ("1.525;9999;", "1.525;", ":15: this scan does not have the 3 values"),
        ("#EOH=\n", "", "has no end"),
        ("#COLUMNINFO= 2", "#COMMENT= 2", "does not name every column"),
        ("VOID= 2,", "VOID= qc,", ":6: #COLUMNVOID is"),
    ],
)
def test_a_gef_file_that_breaks_its_format_is_refused(save, old, new, pattern):
    with pytest.raises(CaseError, match=pattern):
        read(save(GEF.replace(old, new)), "qc")


def test_a_gef_file_that_is_cut_short_is_pointed_out(save):
    result = momrel.fit(save(GEF.replace("LASTSCAN= 5", "LASTSCAN= 900")), columns="qc")
    assert "counts 900 scans, and the file has 5" in message(result, "check-value")


def test_a_heading_finds_its_group_and_every_data_line_counts(save):
    assert read(save(AGS), "LNMC_MC") == [21, 24, 19, 27]
    assert read(save(AGS), "LDEN_BDEN") == [1.985, 2.042, 2.11]
    assert read(save(AGS), "LNMC_MC", range="D11:D12") == [21, 24]


def test_a_heading_of_several_groups_needs_a_sheet(save):
    with pytest.raises(CaseError, match="LNMC and LDEN all hold 'SAMP_TOP'; name one with 'sheet'"):
        read(save(AGS), "SAMP_TOP")
    assert read(save(AGS), "SAMP_TOP", sheet="LDEN") == [1.5, 2.5, 4.5]
    with pytest.raises(CaseError, match="no group 'LDEM' holds numbers; did you mean"):
        read(save(AGS), "SAMP_TOP", sheet="LDEM")


def test_results_of_different_groups_are_not_paired(save):
    variables = {name: {"data": save(AGS), "column": name} for name in ("LNMC_MC", "LDEN_BDEN")}
    variables["top"] = {"data": save(AGS), "column": "SAMP_TOP", "sheet": "LNMC"}
    case = momrel.load({"variables": variables, "correlation": "data"})
    sources = [variable.knowledge.source for variable in case.variables]
    assert sources[0] == sources[2] != sources[1]


@pytest.mark.parametrize(
    ("old", "new", "pattern"),
    [
        ('"3.00","19"', '"19"', ":14: this line has 4 cells"),
        ('"DATA","BH4"', '"BH4"', ":14: this line starts with 'BH4'"),
        ('"LDEN"\n', '"LNMC"\n', ":17: the group 'LNMC' comes twice"),
    ],
)
def test_an_ags_file_that_breaks_its_format_is_refused(save, old, new, pattern):
    with pytest.raises(CaseError, match=pattern):
        read(save(AGS.replace(old, new)), "LNMC_MC")
