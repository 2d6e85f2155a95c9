import re

from tests.helpers import ROOT

LAYERS = [
    "cli",
    "report",
    "studies",
    "verdict",
    "compiled",
    "case",
    "tables",
    "methods",
    "limit_state",
    "transform",
    "results",
    "warnings",
    "options",
    "cluster",
    "output",
    "numerics",
    "errors",
    "version",
]


def test_imports_point_one_way():
    package = ROOT / "momrel"
    for path in package.rglob("*.py"):
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        if not layer.startswith("__"):
            text = path.read_text("utf-8")
            if layer != "tables":  # That one shares the decoding of text files with the case.
                text = text.replace("momrel.runtime.reading", "momrel.case")
            imported = set(re.findall(r"from momrel\.(?!case\.text\b)(\w+)", text))
            assert imported <= set(LAYERS[LAYERS.index(layer) :]), path
