"""The folders' order: each imports only those before it, and only the docks know napari."""

import ast
import graphlib
from collections import defaultdict
from dataclasses import fields
from importlib.util import resolve_name
from pathlib import Path

import pytest

import napari_ctv

PACKAGE = Path(napari_ctv.__file__).parent
ORDER = """base operators measures files camera optics physics psf solvers denoisers methods engine
workflows recipes batch io cli widgets demo __main__ __init__""".split()  # noqa: SIM905
WIDGETS = ["layers", "writer", "parts", "forms", "docks", "reader", "samples", "tour", "__init__"]
GUI = {"napari", "magicgui", "qtpy", "superqt", "psygnal"}


def imports():
    """Each module's path, with that of everything it imports, even inside a function."""
    for file in PACKAGE.rglob("*.py"):
        path = file.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, tuple(alias.name.split("."))) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), ".".join(path[:-1]))
                yield from ((path, (*source.split("."), alias.name)) for alias in node.names)


@pytest.mark.parametrize(
    ("within", "order"), [(("napari_ctv",), ORDER), (("napari_ctv", "widgets"), WIDGETS)]
)
def test_imports_point_one_way(within, order):
    depth = len(within)
    inside = [pair for pair in imports() if pair[0][:depth] == pair[1][:depth] == within]
    assert inside
    assert [(a, b) for a, b in inside if order.index(a[depth]) < order.index(b[depth])] == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports for type checkers count too. A package may import what it holds."""
    modules = {path for path, _ in imports()}
    needs = defaultdict(set)
    for path, imported in imports():
        named = (imported, imported[:-1], (*imported, "__init__"), (*imported[:-1], "__init__"))
        needs[path].update([one for one in named if one in modules and one != path][:1])
    order = list(graphlib.TopologicalSorter(needs).static_order())
    assert set(order) == modules


def test_a_result_has_no_private_fields_to_reach_into():
    assert [field.name for field in fields(napari_ctv.Restoration) if field.name[0] == "_"] == []


def test_only_the_widgets_import_a_gui():
    assert {path[1] for path, imported in imports() if imported[0] in GUI} == {"widgets"}


def test_four_modules_are_loose():
    assert {file.stem for file in PACKAGE.glob("*.py")} == {"__init__", "__main__", "demo", "io"}
