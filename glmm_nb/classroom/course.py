"""The master notebooks, their tracks, and copies of them."""

import os
import re
from pathlib import Path

import nbformat

from ..errors import GlmmError, unknown
from .student import student_edition

_PACKAGE = Path(__file__).parent.parent
#: How the names of each track's notebooks start.
TRACKS = {
    "workshop": "1_ 2_ 3_ 4_ 5_",
    "applied": "00 01 06 07 08 09 11 12 13 14",
    "computing": "00 01 02 03 04 05 06 07 15 16 17 case_study_thesis",
    "life-histories": "00 01 02 03 06 07 08 10 case_study_aster",
}
_LINK = re.compile(r"\[([^]]*)\]\((?:[\w.]+/)*(\w+\.ipynb)\)")


def shipped(installed: str, in_a_clone: str) -> Path:
    """A folder of notebooks: inside the installed package, or beside it."""
    return _PACKAGE / installed if (_PACKAGE / installed).is_dir() else _PACKAGE.parent / in_a_clone


def course_folder() -> Path:
    """Where the lessons are."""
    return shipped("course", "notebooks")


def course_notebooks(track: str | None = None) -> list[Path]:
    """The workshop's, then the rest; or only those of a track."""
    folder = course_folder()
    paths = [*sorted(folder.glob("workshop/*.ipynb")), *sorted(folder.glob("*.ipynb"))]
    if track is None:
        return paths
    if (name := re.sub("[ _]", "-", track.lower())) not in TRACKS:
        raise unknown("track", track, TRACKS)
    return [path for path in paths if path.name.startswith(tuple(TRACKS[name].split()))]


def find_lesson(lesson: str) -> Path:
    """By its path; its number; w1 to w5, for the workshop; or the name of its file."""
    if (path := Path(lesson).expanduser()).is_file():
        return path
    names = {}
    for path in course_notebooks():
        start = path.name.partition("_")[0]
        is_numbered = start.isdigit()
        prefix = "w" if path.parent.name == "workshop" else ""
        names[f"{prefix}{int(start)}" if is_numbered else path.stem] = path
    wanted = re.sub(r"^0(?=\d$)", "", re.sub(r"^workshop\W?", "w", lesson.lower()))
    for name, path in names.items():
        if wanted in (name, path.stem, path.name):
            return path
    raise GlmmError(
        f"There is no lesson or file {lesson!r}. Give the path of a notebook, or one of "
        f"{', '.join(names)}."
    )


def write_new(path: Path, text: str) -> bool:
    """Whether it was written. Whatever is there already is never touched."""
    if os.path.lexists(path):
        return False
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8", newline="") as file:
        file.write(text)
    return True


def copy_course(folder: Path, student: bool = False, track: str | None = None) -> list[Path]:
    """Copy the notebooks that `folder` lacks, and give their paths."""
    masters, copied = course_notebooks(track), []
    names = {path.name for path in masters}
    for master in masters:
        text = master.read_text(encoding="utf-8")
        if student or track:
            notebook = nbformat.reads(text, 4)
            for cell in (cell for cell in notebook.cells if cell.cell_type == "markdown"):
                cell.source = _LINK.sub(lambda m: m[0] if m[2] in names else m[1], cell.source)
            text = nbformat.writes(student_edition(notebook) if student else notebook) + "\n"
        if write_new(target := folder / master.relative_to(course_folder()), text):
            copied.append(target)
    return copied
