"""A lesson with no solution in it, which still runs and gives feedback.

The code of a question or a checker holds its answer, so it is packed. That keeps the answer from
being seen or searched for. It is no secret: anyone may unpack it, or read the master notebooks.
Packed code needs only the standard library, so a student's copy does not depend on our release.
"""

import ast
import base64
import re
import textwrap
import zlib
from typing import Any

SOLUTION = re.compile(r"<details>\s*<summary>Solution.*?</details>\s*", re.DOTALL)
_HOLDS_AN_ANSWER = re.compile(
    r"Question\(|Exercise\(|^#.*shows the (answer|solution)", re.MULTILINE
)
_PACKED = '''\
# {purpose}
exec(__import__("zlib").decompress(__import__("base64").b64decode("""
{text}
""")))'''


def is_folded(cell: Any) -> bool:
    """Whether JupyterLab hides its code."""
    return bool(cell.metadata.get("jupyter", {}).get("source_hidden"))


def holds_an_answer(cell: Any) -> bool:
    """Whether it is code that makes a question or a checker."""
    return cell.cell_type == "code" and bool(_HOLDS_AN_ANSWER.search(cell.source))


def packed(source: str, purpose: str) -> str:
    """A cell that does what this one does, and shows its last value too."""
    tree = ast.parse(source)
    if isinstance(last := tree.body[-1], ast.Expr):
        last.value = ast.Call(ast.Name("display"), [last.value], [])
    text = base64.b64encode(zlib.compress(ast.unparse(tree).encode())).decode()
    return _PACKED.format(purpose=purpose, text=textwrap.fill(text, 96, break_on_hyphens=False))


def student_edition(notebook: Any) -> Any:
    """The notebook is changed in place."""
    notebook.metadata.pop("glmm_nb", None)  # the lecturer's notes
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = SOLUTION.sub("", cell.source).strip()
        elif holds_an_answer(cell):
            cell.source = packed(cell.source, "Run this cell. It is packed, to hide an answer.")
    notebook.cells = [cell for cell in notebook.cells if cell.source]
    return notebook
