"""The source stays easy to enter."""

import ast

import pytest

from support import ROOT

PACKAGES = [p for folder in ("lifecycle", "plugins") for p in (ROOT / folder).rglob("__init__.py")]


@pytest.mark.parametrize("init", PACKAGES, ids=lambda path: path.parent.name)
def test_a_folder_is_small_and_says_what_it_is_for(init):
    assert len(list(init.parent.glob("*.py"))) <= 14
    assert ast.get_docstring(ast.parse(init.read_text("utf-8")))
