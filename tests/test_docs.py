"""The examples in the manual and in the docstrings run."""

import doctest
import importlib
import re
import textwrap
from pathlib import Path

import pytest

import napari_ctv

ROOT, PACKAGE = Path(__file__).parents[1], Path(napari_ctv.__file__).parent
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def holding(text, paths):
    return sorted(path for path in paths if text in path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page",
    holding("```python", [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]),
    ids=lambda page: page.name,
)
def test_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    blocks = list(BLOCK.finditer(text))
    assert len(blocks) == text.count("```python")
    for block in blocks:
        # Padded, so that a traceback gives the page's own line numbers.
        code = "\n" * text.count("\n", 0, block.start(2)) + textwrap.dedent(block[2])
        exec(compile(code, page, "exec"), names)


@pytest.mark.parametrize(
    "module",
    [
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        for path in holding(">>> ", PACKAGE.rglob("*.py"))
    ],
)
def test_a_modules_examples_give_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(importlib.import_module(module), verbose=False)
    assert outcome.attempted
    assert not outcome.failed
