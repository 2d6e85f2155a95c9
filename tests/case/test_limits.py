"""Past a limit the refusal is quick and clear; and fuzzed input gives a result or a refusal."""

import math
import random
import subprocess
import sys

import pytest

import momrel
from momrel.tables.table import Table
from tests.case.test_data import SAVED
from tests.case.test_reader import doubling
from tests.helpers import case_of

ONE = "variables:\n  a: {mean: 0, std: 1}\n"
HUGE = {
    "limit of 32 MB": lambda: "#" * (33 << 20),
    "nested": lambda: ONE + "title: " + "[" * 1_000_000,
    "aliases expand": lambda: doubling(8, 9),
    "aliases nest": lambda: doubling(60, 1),
    "limit of 500,000 values": lambda: ONE + "correlation: [" + "0, " * 5_000_000 + "]",
    "limit is 500,000": lambda: ONE + "limit_state: " + "a+" * 5_000_000 + "a",
    "more than 100 deep": lambda: ONE + "limit_state: " + "(" * 100_000 + "a" + ")" * 100_000,
    "limit is 5,000": lambda: (
        "variables:\n" + "".join(f"  a{i}: {{mean: 0, std: 1}}\n" for i in range(5001))
    ),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
@pytest.mark.parametrize("says", HUGE)
def test_a_file_past_a_limit_is_refused_under_caps_on_memory_and_time(says, tmp_path):
    (path := tmp_path / "case.yaml").write_text(HUGE[says]())
    capped = 'ulimit -v 1000000; ulimit -t 20; exec "$0" -m momrel run "$1"'
    done = subprocess.run(
        ["sh", "-c", capped, sys.executable, path], capture_output=True, text=True
    )
    assert (done.returncode, says in done.stderr, len(done.stderr) < 500) == (2, True, True)


def test_too_many_sweep_points():
    with pytest.raises(momrel.CaseError, match="100,000"):
        momrel.sweep(case_of("3 - a - b"), {"a.mean": "0:1:1000", "b.mean": "0:1:1000"})


def test_fuzzed_expressions():
    words = [
        "a",
        "b",
        "2",
        "0",
        "1e308",
        ".5",
        "pi",
        "(",
        ")",
        ")",
        ",",
        "+",
        "-",
        "*",
        "/",
        "^",
        "²",
        "<",
        "==",
        " and ",
        " not ",
        "min(",
        "abs(",
        "sqrt(",
        "where(",
        "round(",
        "floor(",
        "exp(",
        " ",
        "'",
        "_",
    ]
    generator, answered = random.Random(0), 0
    for _ in range(6000):
        text = "".join(generator.choices(words, k=generator.randint(1, 7)))
        try:
            result = momrel.run(case_of(text), methods="form", max_evaluations=400)
        except momrel.CaseError as error:
            assert ";" in error.message, text
        else:
            answered += 1
            assert result.error or math.isfinite(result.beta), text
    assert answered > 50


def test_fuzzed_data_files(tmp_path):
    generator, path, answered = random.Random(0), tmp_path / "tests.csv", 0
    pieces = [
        *(bytes([c]) for c in b',;\t "\n\r.-e#<0\x00\xff'),
        b"sep=",
        b"NA",
        b"1e999",
        b"\xef\xbb\xbf",
        b"",
    ]
    for _ in range(1500):
        content = generator.choice(list(SAVED.values()))
        data = bytearray(content.encode() if isinstance(content, str) else content)
        for _ in range(generator.randint(1, 4)):
            at = generator.randrange(len(data) + 1)
            data[at : at + generator.choice([0, 1, 1, 9, 60])] = generator.choice(pieces)
        path.write_bytes(data)
        try:
            table = Table(str(path))
            answered += all(len(column.read()[0]) for column in table.columns())
        except momrel.CaseError as error:
            assert ";" in error.message, data
    assert answered > 300
