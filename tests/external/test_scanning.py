"""A large output is searched a window at a time, with the matches of a search of the whole."""

import io
import random
import re
import tracemalloc

import pytest

from momrel.external import scanning
from momrel.external.model import Output
from momrel.external.output_numbers import Unreadable, read_number
from momrel.external.program import _read_output


@pytest.fixture
def small_windows(monkeypatch):
    monkeypatch.setattr(scanning, "_WINDOW", 1000)
    monkeypatch.setattr(scanning, "_MARGIN", 400)


@pytest.mark.parametrize(
    "pattern",
    [
        r"y = (\S+)",
        r"^y =\s*(\S+)$",
        r"\Astep (\d+)",
        r"(\S+)\s*\Z",
        r"(?<=y = )([0-9.]+)",
        r"TABLE\n(?:.*\n){3}y = (\S+)",
        r"TABLE\n(?:.*\n)*?END (\S+)",
        r"(?s)TABLE.*?END (\S+)",
        r"(?s:TABLE.*)END (\S+)",
        r"TABLE[\s\S]*END (\S+)",
        r"TABLE[^E]*END (\S+)",
        r"(?x) TABLE [^E] * END \s (\S+)",
        r"y = (\S+)(?![\s\S]*y =)",
    ],
)
def test_the_matches_are_those_of_the_whole_text(small_windows, pattern):
    for seed in range(4):
        draw = random.Random(seed)
        kinds = ["step {}", "y = {}.25", "y =" + "\n" * 700 + "{}", "TABLE", "END {}", "x" * 900]
        lines = draw.choices(kinds, [300, 60, 1, 3, 1, 1], k=1000)
        text = "".join(line.format(draw.randrange(10**6)) + "\n" for line in lines)
        found = scanning.scan(pattern, io.StringIO(text))
        assert [(one.offset + one.match.start(), one.match[1]) for one in found] == [
            (match.start(), match[1]) for match in re.finditer(pattern, text, re.MULTILINE)
        ]


def test_a_number_is_checked_wherever_the_window_ends(small_windows):
    for before in range(280, 520):
        text = "-\n" * before + "y = 1.5E-03\n" + "-\n" * 600
        assert read_number("y", Output(r"y = (\S+)"), text) == 1.5e-3
        with pytest.raises(Unreadable, match=r"takes only 1\.5"):
            read_number("y", Output(r"y = ([0-9.]+)"), text)
        with pytest.raises(Unreadable, match="passes over"):
            read_number("y", Output(r"y = (\d\S+)", match="last"), text + "y = NaN\n")


def test_a_large_output_is_never_in_memory_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(scanning, "_WINDOW", 1 << 16)
    monkeypatch.setattr(scanning, "_MARGIN", 1 << 12)
    block = ("residual_of_this_iteration=1.0E-03" * 3 + "\n") * 999 + "y = 1.0\n"
    (path := tmp_path / "out").write_text(block * 30 + "y = 2.5\n")
    tracemalloc.start()
    try:
        value = _read_output("y", Output(r"y =\s*(\S+)", "out", "last"), str(tmp_path))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert value == 2.5 and peak < path.stat().st_size / 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("pattern", [r"^Fläche = (\S+) mm²$", r"^Fl\S+ = (\S+)"])
def test_an_output_from_windows(tmp_path, encoding, pattern):
    (tmp_path / "out").write_bytes("Fläche = 2.5 mm²\r\n".encode(encoding))
    assert _read_output("y", Output(pattern, "out"), str(tmp_path)) == 2.5
