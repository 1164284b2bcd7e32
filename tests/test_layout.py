"""The shape of the source. import-linter holds the layers; see pyproject.toml."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

import glmm_nb as gn
from glmm_nb.core.covariance import Structure
from glmm_nb.core.families import Density
from glmm_nb.core.methods.method import Method
from glmm_nb.core.search.objective import Objective


def test_no_folder_has_more_than_sixteen_files():
    files = [path for path in Path(gn.__file__).parent.rglob("*") if path.is_file()]
    counts = Counter(path.parent for path in files if path.parent.name != "__pycache__")
    assert [folder.name for folder, count in counts.items() if count > 16] == []


def asked_of_a_class(base, folder):
    """Where code outside a folder of the core passes a subclass of `base` to `isinstance`."""
    names, found = {base.__name__}, [base]
    while found:
        found = [child for parent in found for child in parent.__subclasses__()]
        names |= {child.__name__ for child in found}
    return [
        f"{path.name}:{node.lineno}"
        for path, node in nodes_outside(folder)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
        if (names - {"Stationary"}) & set(re.findall(r"\w+", ast.unparse(node.args[1])))
    ]


def nodes_outside(folder):
    for path in Path(gn.__file__).parent.rglob("*.py"):
        if path.parent.parts[-2:] != ("core", folder):
            yield from ((path, node) for node in ast.walk(ast.parse(path.read_text("utf-8"))))


@pytest.mark.parametrize(
    ("base", "folder"),
    [(Density, "families"), (Structure, "covariance"), (Objective, ""), (Method, "")],
)
def test_nothing_is_asked_which_class_it_is(base, folder):
    assert asked_of_a_class(base, folder) == []


def test_nothing_branches_on_the_name_of_a_family():
    assert [
        f"{path.name}:{node.lineno}"
        for path, node in nodes_outside("families")
        if isinstance(node, ast.Compare | ast.Subscript)
        if re.search(r"family\.name\b", ast.unparse(node))
    ] == []
