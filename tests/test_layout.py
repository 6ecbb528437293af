"""The folders' order: each imports only those before it, and only the docks know napari."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import napari_ctv

PACKAGE = Path(napari_ctv.__file__).parent
ORDER = """base operators measures files camera psf solvers denoisers methods engine workflows
recipes batch io cli widgets demo __main__ __init__""".split()  # noqa: SIM905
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


def test_only_the_widgets_import_a_gui():
    assert {path[1] for path, imported in imports() if imported[0] in GUI} == {"widgets"}


def test_four_modules_are_loose():
    assert {file.stem for file in PACKAGE.glob("*.py")} == {"__init__", "__main__", "demo", "io"}
