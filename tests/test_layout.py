"""Imports point down the list of layers, and a method's name is spelt only where it is declared."""

import ast
from graphlib import TopologicalSorter

import pytest

from momrel.methods.registry import METHODS
from tests.helpers import ROOT

LAYERS = [
    "cli",
    "__init__",
    "report",
    "studies",
    "estimates",
    "verdict",
    "problem",
    "case",
    "tables",
    "methods",
    "external",
    "expression",
    "transform",
    "results",
    "history",
    "options",
    "warnings",
    "units",
    "runtime",
    "numerics",
    "errors",
    "version",
]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "momrel").rglob("*.py")
    if path.name != "__main__.py"
}


def imports_of(module, tree):
    """Yield what a module imports anywhere, and any text that names a module to import later."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = module.split(".")[: -node.level] if node.level else []
            home = ".".join([*above, *filter(None, [node.module])])
            yield from (f"{home}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant) and str(node.value).startswith("momrel."):
            yield from [node.value.split(":")[0]] if " " not in node.value else []


def layer_of(name):
    """A name that is no layer, such as `momrel.run`, belongs to the package's public face."""
    part = [*name.split("."), ""][1]
    return LAYERS.index(part if part in LAYERS else "__init__")


def upward_imports(module, tree):
    found = [name for name in imports_of(module, tree) if name.split(".")[0] == "momrel"]
    return [name for name in found if layer_of(name) < layer_of(module)]


def test_every_module_is_in_a_layer():
    assert {module.split(".")[1] for module in SOURCES} == set(LAYERS)


def test_imports_point_down():
    found = {module: upward_imports(module, tree) for module, tree in SOURCES.items()}
    assert {module: names for module, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "line",
    [
        "import momrel.report.layout",
        "import momrel",
        "from momrel import report",
        "from momrel import run",
        "from ..report import layout",
        "from .. import report",
        "def late():\n    from momrel.report import layout",
        "if TYPE_CHECKING:\n    from momrel.report import layout",
        "import_module('momrel.report')",
        "import_module(f'momrel.report.{name}')",
        "resolve_name('momrel.report.layout:render')",
    ],
)
def test_every_kind_of_import_is_seen(line):
    assert upward_imports("momrel.methods.job", ast.parse(line))


def test_no_modules_import_each_other_in_a_circle():
    def module_of(name):
        parts = name.split(".")
        prefixes = (".".join(parts[:end]) for end in range(len(parts), 1, -1))
        return next((prefix for prefix in prefixes if prefix in SOURCES), None)

    graph = {
        module: {module_of(name) for name in imports_of(module, tree)} - {None, module}
        for module, tree in SOURCES.items()
    }
    assert set(TopologicalSorter(graph).static_order()) == set(SOURCES)


def test_a_method_is_named_only_in_the_registry_and_in_its_own_file():
    # `auto` is also the default transform, and the other two are also fields of results.
    names = set(METHODS) - {"auto", "moments", "importance"}
    found = {
        (module, node.value)
        for module, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and node.value in names
    }
    assert {module.rpartition(".")[2] for module, _ in found} == {
        "registry",
        "monte_carlo",
        "directional",
        "sequential",
    }
