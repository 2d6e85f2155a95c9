"""However a known table is written, it is read exactly or refused, and never as other numbers."""

import random
import re
import shlex

import pytest

import momrel
from momrel.errors import CaseError
from momrel.tables.notation import Notation
from momrel.tables.records import read_records
from tests.helpers import case_of, codes, message

PLACES = ["North pier", "South pier", "Deck", "Abutment 2", "Wing wall"]
LABELS = [
    lambda k: f"C{k + 1}",
    lambda k: f"Core {k + 1}",
    lambda k: str(k + 1),
    lambda k: f"2024-03-{k + 1:02}",
    lambda k: f"{k + 1:02} Feb {1990 + k}",
    lambda k: PLACES[k % len(PLACES)],
]


def write_number(value, digits, decimal, thousands):
    return f"{value:,.{digits}f}".translate({ord(","): thousands, ord("."): decimal})


def write_table(draw):
    """Return the text of a table in a random dialect and layout, and the values of its columns."""
    mark = draw.choice([",", ";", "\t", "|", " "])
    decimal = draw.choice(".,")
    thousands = draw.choice(["", "", "", " ", "'", ".,".replace(decimal, "")])
    count, columns, truth = draw.randint(4, 14), [], {}
    for name in draw.sample(["fc", "load", "depth", "rho"], draw.randint(1, 3)):
        size, digits = draw.choice([2.5, 35, 900, 1400, 2e5]), draw.choice([0, 1, 2, 3, 3])
        digits = max(digits, 2 * (size < 10))
        sign = draw.choice([1, 1, 1, -1])
        truth[name] = [round(sign * draw.uniform(0.7, 1.3) * size, digits) for _ in range(count)]
        cells = [write_number(value, digits, decimal, thousands) for value in truth[name]]
        columns.append([name + draw.choice(["", "", " (kN)", " [m]"]), *cells])
    for name, label in zip(
        ["Specimen", "Site"], draw.sample(LABELS, draw.randint(0, 2)), strict=False
    ):
        columns.insert(draw.choice([0, 0, len(columns)]), [name, *map(label, range(count))])
    padding, quotes_all = draw.choice(["", "", " ", "   "]), draw.random() < 0.1
    ending = mark if draw.random() < 0.25 else ""

    def write_row(cells):
        quoted = [f'"{c}"' if quotes_all or (mark in c and len(cells) > 1) else c for c in cells]
        return (mark + padding).join(quoted)

    header, *rows = map(write_row, zip(*columns, strict=True))
    lines = [header + draw.choice(["", ending]), *(row + ending for row in rows)]
    if draw.random() < 0.3:
        lines.insert(0, draw.choice(["Tests of the old bridge", "# from the laboratory", "[Data]"]))
    if draw.random() < 0.2:
        lines += ["", "Checked by the laboratory on site"]
    return draw.choice(["\n", "\r\n"]).join(lines) + draw.choice(["", "\n"]), truth


def has_two_readings(text, values):
    """Tell whether all are whole numbers written as 1.234 or 1,234, just as decimals would be."""
    return all(value == round(value) and 1e3 <= abs(value) < 1e6 for value in values) and any(
        all(write_number(v, 0, "", mark) in text for v in values) for mark in ".,"
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_table_is_read_exactly_or_refused(tmp_path, seed):
    draw, path, outcomes = random.Random(seed), tmp_path / "lab.csv", []
    for _ in range(150):
        text, truth = write_table(draw)
        path.write_bytes(text.encode(draw.choice(["utf-8", "utf-8-sig", "utf-16"])))
        name, values = draw.choice(list(truth.items()))
        try:
            case = momrel.load({"variables": {"x": {"data": path, "column": name}}})
        except CaseError:
            outcomes.append(False)
            continue
        found = case.variables[0].knowledge.values.tolist()
        outcomes.append(found == values)
        assert found == values or has_two_readings(text, values), text
    assert sum(outcomes) > 0.8 * len(outcomes)


@pytest.fixture
def fit(tmp_path):
    def fit(text, **keys):
        (tmp_path / "lab.csv").write_text(text, "utf-8")
        return momrel.fit(tmp_path / "lab.csv", **keys)

    return fit


def values_of(result):
    (column,) = result.columns.values()
    return column.values.tolist()


DEPTHS = [2.315, 2.48, 2.107, 2.652, 2.391]


@pytest.mark.parametrize("form", ["{x:.3f},", "{x:.3f}, ", "{x:.3f};", "0{k} Feb 1990,   {x:.3f},"])
def test_a_separator_after_a_number_does_not_scale_it(fit, form):
    text = "\n".join(form.format(k=k, x=x) for k, x in enumerate(DEPTHS, 1))
    assert values_of(fit(text)) == DEPTHS


@pytest.mark.parametrize("form", ["C{k}\t{x:.3f},", "C{k} {x:.3f}, ", "C{k}\t{x:.3f};"])
def test_a_mark_that_ends_each_row_is_no_part_of_the_last_column(fit, form):
    rows = (form.format(k=k, x=x) for k, x in enumerate(DEPTHS))
    assert values_of(fit("\r\n".join([f"id{form[4]}x", *rows]))) == DEPTHS


def test_a_closing_comma_that_may_separate_columns_is_named(fit):
    with pytest.raises(CaseError, match="end with ','"):
        fit("id\tx, MPa\nC1\t2.31,\nC2\t2.48,\nC3\t2.10,\n")


def test_one_stray_comma_does_not_settle_the_decimal_mark(fit, tmp_path):
    text = "x;bars\n2.315;3\n2.128;1,2\n2.507;3\n2.244;4\n"
    with pytest.raises(CaseError, match="set 'decimal'"):
        fit(text, columns="x")
    assert values_of(fit(text, columns="x", decimal="point")) == [2.315, 2.128, 2.507, 2.244]
    assert "check-value" not in codes(fit(text.replace(".", ","), columns="x"))
    tabs = text.replace(".", ",").replace(";", "\t")
    assert "may separate thousands" in message(fit(tabs, columns="x"), "check-value")
    (path := tmp_path / "members.csv").write_text(tabs.replace("x", "R.mean"))
    records = read_records(str(path), None, Notation(), lambda name: name == "R.mean")
    assert "may separate thousands" in records.cautions[0].message


def test_a_range_between_spaces_does_not_take_a_comma_for_part_of_a_number(fit):
    text = "".join(f"03 Feb 1990,   {x:.3f},  1.050\n" for x in DEPTHS)
    with pytest.raises(CaseError, match="holds no numbers"):
        fit(text, range="D1:D5", separator="space")
    assert values_of(fit(text, range="B1:B5")) == DEPTHS


@pytest.mark.parametrize("mark", " '")
def test_thousands_have_one_kind_of_separator(fit, mark):
    text = "F\n1 302,791\n1 762,106\n1 214,540\n".replace(" ", mark)
    assert values_of(fit(text)) == [1302.791, 1762.106, 1214.54]


def test_a_comma_after_the_header_does_not_cut_off_the_decimals(fit):
    with pytest.raises(CaseError, match="this row has 3 cells"):
        fit("load,\n35,4,\n40,6,\n30,5,\n", columns="load")


@pytest.mark.parametrize("sign", ["", "-"])
def test_a_point_beside_whole_hundreds_may_separate_thousands(fit, sign):
    with pytest.raises(CaseError, match="could be a decimal mark or separate thousands"):
        fit("N\n" + "".join(f"{sign}{n}\n" for n in ["835", "1.094", "976"]))


def test_a_bare_decimal_mark_is_read_where_the_column_shows_thousands(fit):
    assert values_of(fit("n;F\nA;1.204,5\nB;1.310,\nC;987,\n")) == [1204.5, 1310, 987]


@pytest.mark.parametrize("mark", " ,")
def test_row_numbers_without_a_name_are_not_taken_for_thousands(fit, mark):
    text = "fy\n" + "".join(f"{k}{mark}{fy}\n" for k, fy in enumerate([355, 362, 349, 371], 1))
    with pytest.raises(CaseError, match="one number or two"):
        fit(text)


def test_semicolons_outweigh_the_spaces_in_words_and_thousands(fit):
    rows = ["North pier;34,2;1 204,5", "South pier;29,8;987,75", "Deck;36,6;1 250,5"] * 2
    result = fit("site;fc;load\n" + "\n".join(rows), columns="load")
    assert values_of(result) == [1204.5, 987.75, 1250.5] * 2


@pytest.mark.parametrize("header", ["fc (MPa)", "fc [MPa]", "FC in MPa", '"fc, MPa"', "fc / MPa"])
def test_a_column_is_found_without_its_unit(fit, header):
    result = fit(f"{header},fu\n34.2,1\n41.5,5\n38,2\n", columns="fc")
    assert values_of(result) == [34.2, 41.5, 38]
    along = fit(f"{header},34.2,41.5,38,36\nfu,1,5,2,9\n", columns="fc")
    assert values_of(along) == [34.2, 41.5, 38, 36]


def test_a_name_that_fits_two_headers_is_refused_unless_one_is_exact(fit):
    rows = "\n21.5,34.2\n25.1,41.5\n23.7,38\n"
    with pytest.raises(CaseError, match=r"could be 'fc \(7 d\)' or 'fc \(28 d\)'"):
        fit("fc (7 d),fc (28 d)" + rows, columns="fc")
    assert values_of(fit("fc (7 d),fc" + rows, columns="fc")) == [34.2, 41.5, 38]


FORCES = """Story,Pier,Output Case,Step Type,P,M3
L1,W1,ULS1,,-120.5,14
L1,W2,ULS2,,-133.1,19
L1,W2,EQX,Max,-61.0,72
L1,W1,EQX,Min,-171.9,-70
L2,W2,ULS1,,-240.2,11
L2,W1,ULS2,,-251.7,16
"""
P = [-120.5, -133.1, -61, -171.9, -240.2, -251.7]


@pytest.mark.parametrize("units", ["Text,m,KN-m", ",m,Kip-ft", "Text,Unitless,Tonf-m2"])
def test_a_row_of_units_from_sap2000_is_no_header(fit, units):
    text = f"TABLE:  Element Forces\nFrame,Station,M3\n{units}\n1,0,90\n1,3,120\n2,0,105\n"
    assert fit(text, columns="M3").columns["M3"].mean == 105


def test_a_step_type_is_no_summary(fit):
    assert values_of(fit(FORCES, columns="P")) == P


@pytest.mark.parametrize("labels", [["Story3", "Story2", "Story1", "Base"], [1, 1, 2, 3]])
def test_every_row_with_a_step_type_counts_whatever_its_label(fit, labels):
    rows = (f"{label},RSX,Max,{v}\n" for label, v in zip(labels, [210, 390, 540, 760], strict=True))
    result = fit("Story,Case,Step Type,VX\n" + "".join(rows), columns="VX")
    assert values_of(result) == [210, 390, 540, 760]
    assert "check-value" not in codes(result)


def test_following_the_advice_on_separators_scales_nothing_in_silence(fit):
    lone = fit("Load, kN\n1,980\n2,020\n2,150\n", separator="semicolon")
    assert "may separate thousands" in message(lone, "check-value")
    cut = fit("id,Load\nP1,980\nP2,1,020\nP3,1,150\nP4,995\n", range="B2:B5")
    assert "1,020 in it is read as two values" in message(cut, "check-value")


@pytest.mark.parametrize(("life", "label"), [("2e6", "RO"), ("3e6", "run-out (retested)")])
def test_a_run_out_under_another_label_is_pointed_out(fit, life, label):
    text = "N,result\n8.5e5,failed\n1.4e6,failed\n2e6,run-out\n2e6,run-out\n"
    keys = {"distribution": "lognormal", "at_least": "result=run-out"}
    assert "check-value" not in codes(fit(text, **keys))
    assert label in message(fit(f"{text}{life},{label}\n", **keys), "check-value")


LIVES = [850300, 1312581, 1954689, 2000000, 2000000]


@pytest.mark.parametrize(
    ("name", "labels"), [("result", ["failed", "Run-out"]), ("runout", [0, 1]), ("end", ["", "RO"])]
)
def test_run_outs_that_are_not_declared_are_pointed_out(fit, name, labels):
    stresses = [140, 120, 110, 100, 95]
    rows = (f"{s},{n},{labels[n == 2e6]}\n" for s, n in zip(stresses, LIVES, strict=True))
    text = f"S,N,{name}\n" + "".join(rows)
    assert f"{{{name}: {labels[1]}}}" in message(fit(text, columns="N"), "check-value")
    assert "check-value" not in codes(fit(text, columns="S"))
    keys = {"columns": "N", "distribution": "lognormal"}
    marked = fit(text, at_least=f"{name}={labels[1]}", **keys)
    signed = fit(text.replace("2000000", ">2000000"), **keys)
    assert marked.columns["N"].censored == signed.columns["N"].censored == 2
    assert "check-value" not in codes(marked) and "check-value" not in codes(signed)


def test_ties_at_the_largest_value_are_pointed_out_unless_rounding_explains_them(fit):
    def fit_values(values):
        return fit("N\n" + "\n".join(map(str, values)))

    assert "4 of 7 values" in message(fit_values([*LIVES, 2e6, 2e6]), "check-value")
    assert "check-value" not in codes(fit_values([33, 36, 31, 36, 34, 36, 35]))


def test_the_ranges_that_an_error_suggests_work_for_any_column(fit):
    with pytest.raises(CaseError, match="like a summary") as caught:
        fit(text := FORCES.replace("Max", "Mean"), columns="M3")
    whole, part = re.findall(r"[A-Z]\d+:[A-Z]\d+", str(caught.value))
    assert values_of(fit(text, columns="M3", range=whole)) == [14, 19, 72, -70, 11, 16]
    assert values_of(fit(text, columns="P", range=part)) == P[:2]


BEAM = {
    "variables": {"R": {"mean": 10, "std": 1}, "S": {"mean": 6, "std": 1}},
    "limit_state": "R - S",
}


def test_a_row_of_dashes_gives_the_units_of_a_table_of_members(tmp_path):
    (path := tmp_path / "members.csv").write_text("name,R.mean,S.mean\n,-,-\nB1,11,6\nB2,12,6\n")
    betas = [row.beta for row in momrel.each_row(momrel.load(BEAM), path, method="form")]
    assert betas == pytest.approx([5 / 2**0.5, 6 / 2**0.5])


def test_one_error_names_every_column_to_keep(tmp_path):
    (path := tmp_path / "members.csv").write_text("R.mean,V2,Top level\n11,-12.5,3\n12,4,6\n")
    with pytest.raises(CaseError) as caught:
        list(momrel.each_row(momrel.load(BEAM), path, method="form"))
    keep = shlex.split(str(caught.value).rpartition(" add ")[2])[1::2]
    assert keep == ["V2", "Top level"]
    assert len(list(momrel.each_row(momrel.load(BEAM), path, method="form", keep=keep))) == 2


SCATTER = "Hs,Tz,count\n0.75,4,13\n1.25,6,27\n1.75,5,0\n2.25,8,10\n"


def test_each_row_stands_for_its_count(fit):
    counted = fit(SCATTER, count="count")
    listed = fit("Hs,Tz\n" + "0.75,4\n" * 13 + "1.25,6\n" * 27 + "2.25,8\n" * 10)
    assert counted.columns["Hs"].mean == pytest.approx(66 / 50)
    assert (counted.columns, counted.correlation) == (listed.columns, listed.correlation)
    assert "check-value" not in codes(counted)


def test_a_column_that_looks_like_counts_is_pointed_out(fit):
    assert "set 'count' to 'count'" in message(fit(SCATTER, columns="Hs"), "check-value")
    assert "check-value" not in codes(fit("n,Hs\n1,0.7\n2,1.5\n3,1.1\n4,2\n", columns="Hs"))


def two_columns(header, first, second):
    return f"{header}\n".replace(",", "\t") + "".join(
        f"{a}\t{b}\n" for a, b in zip(first, second, strict=True)
    )


CLASSES, WAVES = [0.5, 1.5, 2.5, 3.5, 4.5], [120, 340, 210, 66, 12]


@pytest.mark.parametrize(
    ("header", "first", "second", "words"),
    [
        ("Hs,N", CLASSES, WAVES, "set 'count' to 'N'"),
        ("Hs,cycles", CLASSES[::-1], WAVES[::-1], "set 'count' to 'cycles'"),
        ("wind,hours", [1, 2, 3, 4, 5], WAVES, "set 'count' to 'hours'"),
        ("Hs,percent", CLASSES, [16.0, 45.5, 28.1, 8.8, 1.6], "shares"),
        ("Hs,p", CLASSES, ["16%", "45.5%", "28.1%", "8.8%", "1.6%"], "shares"),
        ("Depth (m),N", CLASSES, WAVES, None),
        ("load,strain", CLASSES, [110, 230, 340, 470, 610], None),
        ("Prøve,N", [1, 2, 3, 4, 5], [210, 120, 340, 66, 90], None),
        ("fc,N", [34.2, 41.5, 38, 29.8, 36.6], WAVES, None),
    ],
)
def test_counts_are_known_by_the_classes_beside_them(fit, header, first, second, words):
    result = fit(two_columns(header, first, second), columns=header.partition(",")[0])
    asked = [message for _, message in result.warnings if "'count'" in message]
    assert [words in message for message in asked] == [True] * bool(words)


def test_the_counts_of_a_two_way_table_are_added_up(fit, tmp_path):
    text = "Hs,T5,T6\n0.5,10,5\n1.5,6,20\n2.5,1,7\n3.5,,1\n"
    assert "'T5' and 'T6' look like" in message(fit(text, columns="Hs"), "check-value")
    assert fit(text, count=["T5", "T6"]).columns["Hs"].mean == pytest.approx(70 / 50)
    case = momrel.load({"variables": {"Hs": {"data": tmp_path / "lab.csv", "count": ["T5", "T6"]}}})
    assert case.variables[0].knowledge.values.mean() == pytest.approx(70 / 50)
    with pytest.raises(CaseError, match="counts twice"):
        fit(text, columns="Hs", count=["T5", "t5"])


@pytest.mark.parametrize("count", ["0.27", "-27", "", "many"])
def test_a_count_is_a_whole_number(fit, count):
    with pytest.raises(CaseError, match=r"lab\.csv:3: "):
        fit(SCATTER.replace("27", count), count="count")


def test_counted_columns_are_paired_and_may_be_censored(tmp_path):
    (path := tmp_path / "sea.csv").write_text(SCATTER)
    counted = {name: {"data": path, "column": name, "count": "count"} for name in ("Hs", "Tz")}
    listed = {
        "Hs": {"data": [0.75] * 13 + [1.25] * 27 + [2.25] * 10},
        "Tz": {"data": [4] * 13 + [6] * 27 + [8] * 10},
    }
    counted["Tz"]["range"] = "B2:C5"
    case = {"correlation": "data", "correlation_type": "spearman", "limit_state": "12 - Hs - Tz"}
    a, b = (
        momrel.run(momrel.load({**case, "variables": v}), method="form") for v in (counted, listed)
    )
    assert a.beta == pytest.approx(b.beta)
    path.write_text("hours,count\n9,1\n17,2\n41,1\n>55,20\n")
    lives = [{"data": path, "count": "count"}, {"data": [9, 17, 17, 41] + [">55"] * 20}]
    cases = ({"T": {"distribution": "weibull", **life}} for life in lives)
    a, b = (momrel.run(case_of("T - 5", v), method="form") for v in cases)
    assert a.beta == pytest.approx(b.beta)
