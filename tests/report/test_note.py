"""A checker can follow a calculation note, redo it by hand and run it again."""

import hashlib
import math
import re
from datetime import date

import numpy as np
import pytest

import momrel
from momrel.report.formats.formula import typeset
from tests.helpers import ROOT, case_of
from tests.report.helpers import measure_in_browser, needs_browser, read_table, text_of, write_note

TESTS = b"fc;id\r\n31,5;a\r\n36,0;b\r\n41,25;c\r\n33,0;d\r\n38,5;e\r\n"
CASE = """\
project: Pier <7>
author: Design office
checker: Checking office
constants: {area: 0.1}
variables:
  fc: {data: tests.csv, column: fc, distribution: lognormal, unit: MPa}   # from the laboratory
  N: {distribution: gumbel, mean: 1.5, cov: 0.2, characteristic: 2, description: Axial load}
define: {capacity: area * fc}
limit_state: capacity - N
"""
STUDIES = [
    "run cases/concrete-beam.yaml --method sorm,moments --trace --sensitivities",
    "run cases/frame-mechanisms.yaml --method form",
    "run cases/old-bridge.yaml --target-cov 0.1",
    "run cases/beams.yaml --table cases/beams.csv --method form",
    "run cases/plate.yaml cases/cores.yaml --method form --target-beta 3.4",
    "design cases/partial-factors.yaml --solve R.mean",
    "sweep cases/steel-column.yaml --vary C.mean=80:120:3 --target-beta 2",
    "transform cases/roof-truss.yaml --transform third-moment",
    "bounds cases/steel-column-correlated.yaml",
    "compare cases/plate.yaml",
    "moments cases/cantilever.yaml --sobol --trace",
    "calibrate cases/load-factors.yaml --table cases/load-factors.csv --solve gG,gQ "
    "--target-beta 3.8",
    "fit cases/plate.csv",
]


@pytest.fixture
def case(tmp_path):
    (tmp_path / "tests.csv").write_bytes(TESTS)
    (path := tmp_path / "case.yaml").write_text(CASE)
    return path


@pytest.fixture(scope="module")
def notes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notes")
    paths = [folder / f"{k}.html" for k in range(len(STUDIES))]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(ROOT)
        for path, study in zip(paths, STUDIES, strict=True):
            write_note(path, *study.split())
    return paths


def test_the_sections_come_in_a_checkers_order(case, tmp_path):
    page = write_note(tmp_path / "note.html", "run", case, "--method", "form")
    sections = re.findall(r"<h2>\d\. (.*?)</h2>", page)
    assert " ".join(sections) == "Verdict Limit state Variables Results Checks Figures Record"
    head = text_of(page.split("<h2>")[0])
    for word in ("Pier <7>", "Design office", "Checking office", date.today().isoformat()):
        assert word in head
    row = read_table(page, "Variables")["N"]
    assert row == ["Axial load", "gumbel", "1.5", "0.3", "0.2", "2", ""]


def test_a_note_can_be_run_again(case, tmp_path):
    page = write_note(tmp_path / "note.html", "run", case, "--method", "form")
    assert text_of(re.search("<pre>.*?</pre>", page, re.DOTALL)[0]).strip() == CASE.strip()
    assert hashlib.sha256(TESTS).hexdigest() in page
    assert hashlib.sha256(case.read_bytes()).hexdigest() in page
    assert "31.5, 36, 41.25, 33, 38.5" in page


def test_a_file_that_changed_after_it_was_read_does_not_lend_its_checksum(case, tmp_path):
    result = momrel.run(loaded := momrel.load(case), methods="form")
    (tmp_path / "tests.csv").write_bytes(changed := TESTS + b"50;f\r\n")
    case.write_text(CASE.replace("0.1", "0.2"))
    momrel.write_report(report := tmp_path / "note.html", result, loaded)
    page = report.read_text("utf-8")
    assert hashlib.sha256(changed).hexdigest() not in page
    assert "area: 0.1" in page and "area: 0.2" not in page


def test_the_check_by_hand_follows_a_value_that_was_set(case, tmp_path):
    page = write_note(tmp_path / "note.html", "run", case, "--method", "form", "--set", "area=0.08")
    table = read_table(page, "Values for a check by hand")
    for column in (0, 1):
        fc, load, capacity, g = (float(table[k][column]) for k in ("fc", "N", "capacity", "g"))
        assert capacity == pytest.approx(0.08 * fc, rel=1e-4)
        assert g == pytest.approx(capacity - load, abs=2e-4)
    assert table["g"][1] == "0"


def test_a_short_vector_can_be_checked_entry_by_entry(tmp_path):
    (case := tmp_path / "case.yaml").write_text(
        "variables: {q: {mean: 0, std: 1, size: 2}}\n"
        "define:\n  load: q * [3, 4]\n"
        "limit_state: 15 - sum(load)\n"
    )
    page = write_note(tmp_path / "note.html", "run", case, "--method", "form")
    table = read_table(page, "Values for a check by hand")
    shown = [float(table[name][1]) for name in ("q[1]", "q[2]", "load[1]", "load[2]")]
    assert shown == pytest.approx([1.8, 2.4, 5.4, 9.6])


def test_a_note_says_which_g_and_which_density_it_means(tmp_path):
    (case := tmp_path / "case.yaml").write_text(
        "variables: {g: {mean: 4, std: 1}, q: {mean: 3, std: 1, every: 1}}\n"
        "limit_state: 10 - g - q\n"
        "evidence: [{measured: g, value: 4, std: 1}]\n"
        "time: {end: 2, step: 1}\n"
    )
    words = text_of(write_note(tmp_path / "note.html", "run", case, "--target-cov", "0.1"))
    assert "Z ≤ 0" in words and "g ≤ 0" not in words and "scatter of g" not in words
    assert words.count("This is before the evidence.") == words.count("Density of") == 2


def test_each_design_point_has_the_name_of_its_mode():
    variables = {name: {"distribution": "normal", "mean": 0, "std": 1} for name in "ab"}
    modes = {"shear": "3.2 - a", "bending": "3 + b"}
    result = momrel.run(
        momrel.load({"variables": variables, "limit_states": modes}), methods="form"
    )
    assert result.results["form"].modes == (("bending",), ("shear",))
    titles = [row for row in str(result).splitlines() if "esign point" in row and "ing" in row]
    assert titles[0].startswith("Design point") and "bending" in titles[0]


def read_back(markup):
    """Turn a typeset formula into Python, with brackets only where the type itself groups."""
    closers, words = [], []
    for piece in re.findall(r"<[^>]*>|[^<]+", markup):
        if piece.startswith("</"):
            words.append(closers.pop()[0])
        elif piece.startswith("<"):
            opening, closing = "", ""
            if closers and closers[-1][1] == "fraction":
                opening, closing = "/(" if words[-1] == ")" else "(", ")"
            elif re.search("<sup|fraction|root", piece):
                opening, closing = "**(" if "<sup" in piece else "(", ")"
            words.append(opening)
            closers.append((closing, "fraction" * ("fraction" in piece)))
        else:
            words.append(piece)
    return "".join(words).translate({ord("·"): "*", ord("−"): "-", ord("√"): "sqrt"})


@pytest.mark.parametrize(
    "text",
    [
        "a - (b - c)",
        "a / b * c",
        "a / (b * c)",
        "a / b / c",
        "a / (b / c)",
        "(a / b)^c",
        "a^b^c",
        "(a^b)^c",
        "-a^2 + (-b)^2",
        "a^-b * c",
        "-(a + b) / c",
        "(a + b) * (a - c) / 2",
        "sqrt(a + b)^c * exp(-a / (b + c))",
        "a * (b + c / (a - b))^2 / 10^3",
    ],
)
def test_a_formula_in_type_means_what_was_computed(text):
    values = {"a": 1.3, "b": 0.7, "c": 2.1}
    case = case_of(text, {name: {"mean": value, "std": 1} for name, value in values.items()})
    shown = " ".join(read_back(typeset(text, values)).split())
    by_hand = eval(shown, {"sqrt": math.sqrt, "exp": math.exp}, values)
    assert by_hand == pytest.approx(case.limit_state(np.array([[*values.values()]]).T)[0])


@pytest.mark.parametrize(
    ("text", "shown"),
    [("sqrt(a)^3", "(√a)3"), ("2e5^a", "(2e5)a"), ("log(a)", "ln(a)"), ("log10(a)", "log10(a)")],
)
def test_a_formula_in_type_has_one_reading(text, shown):
    assert text_of(typeset(text, "a")) == shown


def test_every_study_has_figures_and_no_raw_values(notes):
    for study, path in zip(STUDIES, notes, strict=True):
        page = path.read_text("utf-8")
        words = text_of(re.sub(r"<pre>.*?</pre>", "", page, flags=re.DOTALL).replace("<", " <"))
        assert "<figure>" in page, study
        assert not re.findall(r"\d\.\d{11}|\b(?:True|False|None|nan|inf)\b|\(s\)", words), study


@needs_browser
def test_no_label_is_clipped_and_no_table_is_wider_than_a_printed_page(notes):
    script = """[
        ...[...d.querySelectorAll('figure text')].filter(text => {
            const a = text.getBoundingClientRect(), b = text.closest('svg').getBoundingClientRect();
            return a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 1
                || a.bottom > b.bottom + 1 }),
        ...[...d.querySelectorAll('.scroll')].filter(e => e.scrollWidth > e.clientWidth + 1),
    ].map(element => element.textContent.slice(0, 60))"""
    # At this width, the screen's type fills a line as the smaller printed type fills A4.
    assert measure_in_browser(notes, 810, script) == [[]] * len(notes)


@needs_browser
def test_a_long_line_of_the_case_wraps_with_an_indent(case, tmp_path):
    write_note(note := tmp_path / "note.html", "run", case, "--method", "form")
    script = """[...d.querySelectorAll('pre>span')].flatMap(line => {
        const range = d.createRange(); range.selectNodeContents(line);
        const [first, ...rest] = range.getClientRects();
        return rest.filter(box => box.top > first.top).map(box => box.left - first.left) })"""
    (indents,) = measure_in_browser([note], 500, script)
    assert indents and min(indents) > 30
