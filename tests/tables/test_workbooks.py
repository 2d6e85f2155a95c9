"""Error cells, formulas and hidden rows, and workbooks given where text belongs."""

import zipfile

import openpyxl
import pytest

import momrel
from momrel.errors import CaseError
from tests.helpers import codes, message

FC = [34.2, 41.5, 38.0, 29.8, 36.6]


@pytest.fixture
def save(tmp_path):
    def save(cells, hidden=()):
        book = openpyxl.Workbook()
        book.active["A1"] = "Notes"
        sheet = book.create_sheet("Cores")
        for cell in ["fc", *cells]:
            sheet.append([cell])
        for line in hidden:
            sheet.row_dimensions[line].hidden = True
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as book:
        for name, part in parts.items():
            book.writestr(name, part.replace(old, new))
    return path


@pytest.mark.parametrize("at", [0, 2, 5])
@pytest.mark.parametrize(("cell", "words"), [("#DIV/0!", "#DIV/0!"), ("=2*20", "no result")])
def test_a_cell_with_no_result_is_refused(save, at, cell, words):
    with pytest.raises(CaseError, match=f":{at + 2}: .*{words}"):
        momrel.fit(save([*FC[:at], cell, *FC[at:]]))


def test_a_formula_counts_only_with_a_calculated_result(save):
    def with_result(value):
        return rewrite(save([*FC, "=2*20"]), b"</f><v />", b"</f><v>%d</v>" % value)

    assert momrel.fit(with_result(40)).columns["fc"].values.tolist() == [*FC, 40]
    with pytest.raises(CaseError, match="no result"):
        momrel.fit(with_result(0))


def test_an_error_may_be_named_as_missing(save):
    result = momrel.fit(save([*FC, "#DIV/0!", "#N/A"]), missing="#DIV/0!")
    assert "2 of 7" in message(result, "missing-values")


def test_hidden_rows_are_named(save):
    path = save(FC, hidden=[3, 4])
    assert "rows 3 and 4" in message(momrel.fit(path), "hidden-rows")
    assert "hidden-rows" in codes(momrel.load({"variables": {"fc": {"data": path}}}))
    assert "hidden-rows" not in codes(momrel.fit(path, range="A5:A6"))


def test_an_ods_file_shows_its_errors_and_hidden_rows(tmp_path):
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'
    error = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" '
        'office:string-value=""><text:p>#DIV/0!</text:p></table:table-cell>'
    )
    rows = [f"<table:table-row>{c}</table:table-row>" for c in [*map(number.format, FC), error]]
    rows[1] = rows[1].replace("row>", 'row table:visibility="collapse">', 1)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path := tmp_path / "book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f'<office:document-content {spaces}><table:table table:name="Cores">{"".join(rows)}'
            "</table:table></office:document-content>",
        )
    with pytest.raises(CaseError, match=r":6: .*#DIV/0!"):
        momrel.fit(path)
    assert "row 2" in message(momrel.fit(path, range="A1:A5"), "hidden-rows")


def test_a_binary_file_is_no_case(save, tmp_path):
    with pytest.raises(CaseError, match=r"workbook.*'momrel fit'"):
        momrel.load(save(FC))
    (path := tmp_path / "case.bin").write_bytes(bytes(range(2, 256)) * 4)
    with pytest.raises(CaseError, match="not a text file"):
        momrel.load(path)
