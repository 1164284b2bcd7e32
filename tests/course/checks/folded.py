"""A folded picture leaves no names behind, so its checks work them out again."""

import ast
from pathlib import Path

import nbformat

NOTEBOOKS = Path(__file__).parents[3] / "notebooks"


def unfold(start, cell, lesson, *wanted):
    """Some names from inside a cell's function, in the notebook whose name has this start."""
    (path,) = NOTEBOOKS.glob(f"{start}*.ipynb")
    (source,) = (each.source for each in nbformat.read(path, 4).cells if each.id == cell)
    *steps, _drawing = ast.parse(source).body[0].body
    names = dict(lesson)
    exec(compile(ast.Module(steps, []), f"<{cell}>", "exec"), names)
    return names[wanted[0]] if len(wanted) == 1 else [names[name] for name in wanted]
