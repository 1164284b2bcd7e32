"""A course folder for nbgrader, made from the master assignments."""

from pathlib import Path

import nbformat

from .course import shipped, write_new
from .student import packed

_DATA = "data"  # the id of the cell that simulates a student's data, and so knows the answers
# As a .py file among the masters, this would stop hatchling from making an editable install.
_CONFIG = """c = get_config()

c.CourseDirectory.course_id = "glmm"
# A released notebook runs from the top, so a gap is a comment and raises no error.
c.ClearSolutions.code_stub = {"python": "# YOUR CODE HERE"}
c.ExecutePreprocessor.timeout = 120
"""


def homework_folder() -> Path:
    """The masters: a notebook and notes for each assignment, and the files that go beside them."""
    return shipped("homework", "homework")


def course_files() -> dict[Path, str]:
    """The text of each file, by its place in the course folder."""
    masters = homework_folder()
    files = {
        path.relative_to(masters): path.read_text(encoding="utf-8")
        for pattern in ("README.md", "marking/*.md")
        for path in sorted(masters.glob(pattern))
    }
    files[Path("nbgrader_config.py")] = _CONFIG
    for path in sorted(masters.glob("*.ipynb")):
        notebook = nbformat.read(path, 4)
        (cell,) = (cell for cell in notebook.cells if cell.id == _DATA)
        notes = Path("marking", f"{path.stem}.md")
        files[notes] += f"\n## How the data are made\n\n```python\n{cell.source}\n```\n"
        cell.source = packed(cell.source, "Run this cell. It simulates your own data.")
        files[Path("source", path.stem, path.name)] = nbformat.writes(notebook) + "\n"
    return files


def copy_homework(folder: Path) -> list[Path]:
    """Write the files that `folder` lacks, and give their paths."""
    files = {folder / place: text for place, text in course_files().items()}
    return [path for path, text in files.items() if write_new(path, text)]
