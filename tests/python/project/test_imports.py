"""Imports flow one way: no module imports from a later layer, and none takes part in a circle."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import sparsemirt

ROOT = Path(sparsemirt.__file__).parent
LAYERS = [
    *("arrays", "messages", "errors", "runtime", "limits", "model", "posterior", "estimate"),
    *("precompile", "data", "arguments", "results", "diagnostics", "io", "measurement"),
    *("simulation", "present", "fit", "sampling", "api", "cli", "bridge", "__main__"),
]


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py"}


def imported(path):
    """Also what is imported inside a function, or only for annotations."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and f"{node.module}.".startswith("sparsemirt."):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}".removeprefix("sparsemirt.")
                yield whole if whole in MODULES else whole.rpartition(".")[0]


GRAPH = {name: set(imported(path)) - {""} for name, path in MODULES.items()}


def test_no_import_runs_back_up():
    def layer(name):
        return LAYERS.index(name.partition(".")[0])

    assert sum(map(len, GRAPH.values())) > len(GRAPH)
    assert [(a, b) for a, used in GRAPH.items() for b in used if layer(b) > layer(a)] == []


def test_there_is_no_circle():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(MODULES)
