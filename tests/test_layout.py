import re

from tests.helpers import ROOT

LAYERS = [
    "cli",
    "report",
    "studies",
    "compiled",
    "case",
    "methods",
    "limit_state",
    "transform",
    "results",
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
            imported = set(re.findall(r"from momrel\.(\w+)", path.read_text("utf-8")))
            assert imported <= set(LAYERS[LAYERS.index(layer) :]), path
