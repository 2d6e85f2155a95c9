"""Error cells, formulas and hidden rows, and workbooks given where text belongs."""

import zipfile

import openpyxl
import pytest

import momrel
from momrel.errors import CaseError
from momrel.tables.workbook import inspect_sheet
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


def members(tmp_path, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in [["name", "Q"], ["B1", 75], ["B2", 90], ["B3", 105]]:
        book.active.append(row)
    change(book.active)
    book.save(tmp_path / "members.xlsx")
    return tmp_path / "members.xlsx"


MEMBER = {
    "constants": {"Q": 20},
    "variables": {"R": {"mean": 90, "std": 10}},
    "limit_state": "R - Q",
}


@pytest.mark.parametrize("zero", ["0", "0.0", "0E0"])
@pytest.mark.parametrize(
    "flag", ['fullCalcOnLoad="1"', "fullCalcOnLoad='true'", 'calcMode="manual" calcOnSave="0"']
)
def test_a_zero_that_a_script_stored_is_no_result_beside_a_real_one(save, flag, zero):
    path = save([*FC, "=2*20", "=2*21"])
    rewrite(path, b"2*20</f><v />", b"2*20</f><v>40</v>")
    rewrite(path, b"2*21</f><v />", b"2*21</f><v>%s</v>" % zero.encode())
    with pytest.raises(CaseError, match=r":8: .*no result"):
        momrel.fit(rewrite(path, b'fullCalcOnLoad="1"', flag.encode()))


def test_a_zero_that_a_spreadsheet_calculated_counts(save):
    path = rewrite(save([*FC, "=2*0"]), b"</f><v />", b"</f><v>0</v>")
    assert momrel.fit(rewrite(path, b'fullCalcOnLoad="1"', b"")).columns["fc"].min == 0


def test_results_that_were_not_calculated_on_saving_are_pointed_out(save):
    path = rewrite(save([*FC, "=2*20"]), b"</f><v />", b"</f><v>40</v>")
    rewrite(path, b'fullCalcOnLoad="1"', b'calcMode="manual" calcOnSave="false"')
    assert "without calculating" in message(momrel.fit(path), "check-value")


@pytest.mark.parametrize("kind", ["array", "dataTable"])
@pytest.mark.parametrize(("first", "second"), [("0", 0), ("", 90), ("75", 0)])
def test_every_cell_of_an_uncalculated_array_is_refused(tmp_path, kind, first, second):
    def change(sheet):
        sheet["B2"], sheet["B3"] = "=X1:X2", second

    formula = f'<f t="{kind}" ref="B2:B3">X1:X2</f><v>{first}</v>'
    path = rewrite(members(tmp_path, change), b"<f>X1:X2</f><v />", formula.encode())
    _, within, below = momrel.each_row(momrel.load(MEMBER), path, method="form")
    assert within.status == "invalid"
    assert below.beta == pytest.approx(-1.5)


def test_a_member_whose_formula_was_never_calculated_has_no_beta(tmp_path):
    path = members(tmp_path, lambda sheet: sheet.cell(3, 2, "=1.5*60"))
    rewrite(path, b"</f><v />", b"</f><v>0</v>")
    rewrite(path, b'fullCalcOnLoad="1"', b'calcMode="manual" calcOnSave="0"')
    first, second, _ = momrel.each_row(momrel.load(MEMBER), path, method="form")
    assert first.beta == pytest.approx(1.5)
    assert second.status == "invalid"


@pytest.mark.parametrize(
    "rename", [lambda name: name.replace("/", "\\"), lambda name: name.removeprefix("xl/")]
)
def test_error_cells_are_found_whatever_the_parts_are_called(save, rename):
    path = save([*FC, "#DIV/0!"])
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, part in parts.items():
            is_moved = rename("xl/") == "" and name.endswith(".rels")
            book.writestr(rename(name), part.replace(b"xl/", b"") if is_moved else part)
    # The library that reads the values may itself refuse such an archive.
    with pytest.raises(CaseError, match=r":7: .*#DIV/0!|cannot be read"):
        momrel.fit(path)
    assert inspect_sheet(path.read_bytes(), "Cores").errors == {(7, 0): "#DIV/0!"}


def with_hidden_sheet(tmp_path, shown):
    book = openpyxl.Workbook()
    old = book.create_sheet("Old")
    old.sheet_state = "hidden"
    for sheet, cells in ((book.active, shown), (old, [50, 60, 70])):
        for cell in ["fc", *cells]:
            sheet.append([cell])
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    path = with_hidden_sheet(tmp_path, FC)
    assert momrel.fit(path).columns["fc"].values.tolist() == FC
    named = momrel.fit(path, sheet="Old")
    assert named.columns["fc"].mean == 60
    assert "'Old' is hidden" in message(named, "hidden-rows")
    with pytest.raises(CaseError, match="hidden, in the sheet 'Old'"):
        momrel.fit(with_hidden_sheet(tmp_path, []))
    with pytest.raises(CaseError, match="formulas of the sheet 'Sheet' have no results"):
        momrel.fit(with_hidden_sheet(tmp_path, ["=Old!A2*0.8", "=Old!A3*0.8"]))


def test_a_sheet_of_uncalculated_formulas_beside_the_one_read_is_named(save):
    book = openpyxl.load_workbook(path := save(FC))
    book.active["A2"] = "=Cores!A2*0.8"
    book.save(path)
    assert "sheet 'Cores' is read" in message(momrel.fit(path), "check-value")
    assert "check-value" not in codes(momrel.fit(path, sheet="Cores"))


def sheet_with(tmp_path, rows, hidden_columns=""):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for letter in hidden_columns:
        book.active.column_dimensions[letter].hidden = True
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_a_hidden_column_is_read_only_by_name(tmp_path):
    rows = [["old", "fc"], *([fc + 20, fc] for fc in FC)]
    path = sheet_with(tmp_path, rows, "A")
    assert list((found := momrel.fit(path)).columns) == ["fc"]
    assert "'old'" in message(found, "column-skipped")
    for keys in ({"columns": "old"}, {"range": "A2:A6"}):
        assert "column 'old' is hidden" in message(momrel.fit(path, **keys), "hidden-rows")
    assert "hidden-rows" not in codes(momrel.fit(path, columns="fc"))
    with pytest.raises(CaseError, match="all its numbers are hidden"):
        momrel.fit(sheet_with(tmp_path, rows, "AB"))


def test_hidden_columns_among_values_along_a_row_are_named(tmp_path):
    path = sheet_with(tmp_path, [["fc", *FC]], "CD")
    assert "columns C and D" in message(momrel.fit(path), "hidden-rows")
    assert "hidden-rows" not in codes(momrel.fit(path, range="E1:F1"))


def test_a_hidden_parameter_is_used_with_a_check(tmp_path):
    path = members(tmp_path, lambda sheet: setattr(sheet.column_dimensions["B"], "hidden", True))
    first = next(iter(momrel.each_row(momrel.load(MEMBER), path, method="form")))
    assert first.beta == pytest.approx(1.5)
    assert "column 'Q' is hidden" in message(first, "hidden-rows")


def test_values_under_a_merged_cell_do_not_count(save):
    merged = b'</sheetData><mergeCells><mergeCell ref="A3:A5"/></mergeCells>'
    path = rewrite(save(FC), b"</sheetData>", merged)
    assert momrel.fit(path, range="A2:A6").columns["fc"].values.tolist() == [34.2, 41.5, 36.6]


def test_a_damaged_workbook_is_refused(save):
    data = (path := save(FC)).read_bytes()
    unclosed = rewrite(path, b"</sheetData>", b"").read_bytes()
    for damaged in (data[: len(data) // 2], unclosed):
        path.write_bytes(damaged)
        with pytest.raises(CaseError, match="the workbook"):
            momrel.fit(path)


def test_an_error_may_be_named_as_missing(save):
    result = momrel.fit(save([*FC, "#DIV/0!", "#N/A"]), missing="#DIV/0!")
    assert "2 of 7" in message(result, "missing-values")


def test_hidden_rows_are_named(save):
    path = save(FC, hidden=[3, 4])
    assert "rows 3 and 4" in message(momrel.fit(path), "hidden-rows")
    assert "hidden-rows" in codes(momrel.load({"variables": {"fc": {"data": path}}}))
    assert "hidden-rows" not in codes(momrel.fit(path, range="A5:A6"))


NUMBER = '<table:table-cell office:value-type="float" office:value="{}"/>'


def save_ods(tmp_path, rows, columns=""):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path := tmp_path / "book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f'<office:document-content {spaces}><table:table table:name="Cores">{columns}'
            f"{''.join(rows)}</table:table></office:document-content>",
        )
    return path


def ods_rows(cells):
    return [f"<table:table-row>{cell}</table:table-row>" for cell in cells]


def test_an_ods_file_shows_its_errors_and_hidden_rows(tmp_path):
    error = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" '
        'office:string-value=""><text:p>#DIV/0!</text:p></table:table-cell>'
    )
    rows = ods_rows([*map(NUMBER.format, FC), error])
    rows[1] = rows[1].replace("row>", 'row table:visibility="collapse">', 1)
    with pytest.raises(CaseError, match=r":6: .*#DIV/0!"):
        momrel.fit(path := save_ods(tmp_path, rows))
    assert "row 2" in message(momrel.fit(path, range="A1:A5"), "hidden-rows")


def test_an_ods_file_shows_its_merged_cells_hidden_columns_and_uncalculated_formulas(tmp_path):
    rows = ods_rows(NUMBER.format(fc) + NUMBER.format(fc + 20) for fc in FC)
    rows[1] = rows[1].replace("cell ", 'cell table:number-rows-spanned="2" ', 1)
    rows[2] = rows[2].replace("table-cell", "covered-table-cell", 1)
    columns = '<table:table-column/><table:table-column table:visibility="collapse"/>'
    (column,) = momrel.fit(save_ods(tmp_path, rows, columns)).columns.values()
    assert column.values.tolist() == [34.2, 41.5, 29.8, 36.6]
    rows += ods_rows([NUMBER.format(0).replace("cell ", 'cell table:formula="of:=2*20" ')])
    with pytest.raises(CaseError, match=r":6: .*no result"):
        momrel.fit(save_ods(tmp_path, rows, columns))


def test_every_cell_of_an_uncalculated_ods_matrix_is_refused(tmp_path):
    matrix = 'cell table:formula="of:=[.C1:.C2]" table:number-matrix-rows-spanned="2" '
    cells = [NUMBER.format(0).replace("cell ", matrix), *map(NUMBER.format, [0, *FC])]
    path = save_ods(tmp_path, ods_rows(cells))
    with pytest.raises(CaseError, match=r":2: .*no result"):
        momrel.fit(path, range="A2:A7")
    assert momrel.fit(path, range="A3:A7").columns["A"].values.tolist() == FC


def test_a_binary_file_is_no_case(save, tmp_path):
    with pytest.raises(CaseError, match=r"workbook.*'momrel fit'"):
        momrel.load(save(FC))
    (path := tmp_path / "case.bin").write_bytes(bytes(range(2, 256)) * 4)
    with pytest.raises(CaseError, match="not a text file"):
        momrel.load(path)
