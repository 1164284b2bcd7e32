"""The `glmm-nb` command: copy the course and open it, or make slides or homework from it."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from .classroom.course import TRACKS, copy_course, course_notebooks, find_lesson, write_new
from .classroom.homework import copy_homework, course_files
from .errors import GlmmError
from .tables.sources import MAX_BYTES

FIRST_LESSON = "00_start_here.ipynb"


def main(arguments: Sequence[str] | None = None) -> None:
    """The command line."""
    parser = _parser()
    options, passed_on = parser.parse_known_args(
        _joined(sys.argv[1:] if arguments is None else arguments)
    )
    # A misspelt --student would hand out the solutions. JupyterLab reports what is passed to it.
    if passed_on and options.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(passed_on)}")
    try:
        options.run(options)
    except GlmmError as error:
        parser.exit(1, f"{error}\n")
    except OSError as error:
        parser.exit(
            1, f"{error.filename} cannot be written: {error.strerror}. Name another folder.\n"
        )
    if options.command == "lab":
        if version("ipywidgets").startswith("7."):
            parser.exit(1, "JupyterLab cannot show ipywidgets 7. Run: pip install -U ipywidgets\n")
        _open_lab(options.folder, options.track, passed_on)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="glmm-nb", description="Mixed models by Monte Carlo likelihood."
    )
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, run: object, text: str) -> argparse.ArgumentParser:
        made = commands.add_parser(name, help=text, description=text)
        made.set_defaults(run=run)
        return made

    for name, text in (
        ("copy", "Copy the course into FOLDER, never over a file that is there."),
        ("lab", "Copy it, and open JupyterLab. Other options, such as --port=8890, go to that."),
    ):
        copy = command(name, _copy, text)
        copy.add_argument(
            "folder", nargs="?", default="glmm-nb-course", type=_path, metavar="FOLDER"
        )
        copy.add_argument("--student", action="store_true", help="leave out the solutions")
        copy.add_argument("--track", metavar="NAME", help=f"only one of: {', '.join(TRACKS)}")
    slides = command(
        "slides", _slides, "Make a lesson into slides, as one file that works offline."
    )
    slides.add_argument("lesson", metavar="LESSON", help="0 to 17, w1 to w5, or a notebook's path")
    slides.add_argument(
        "file", nargs="?", type=_path, metavar="FILE", help="by default, its name.html"
    )
    homework = command("homework", _homework, "Make a course folder for nbgrader.")
    homework.add_argument("folder", type=_path, metavar="FOLDER")
    return parser


def _path(text: str) -> Path:
    return Path(text).expanduser().absolute()


def _copy(options: argparse.Namespace) -> None:
    options.folder = options.folder.resolve()
    copied = copy_course(options.folder, options.student, options.track)
    print(f"The course is in {options.folder} ({len(copied)} notebooks added).", flush=True)
    if options.student and (kept := len(course_notebooks(options.track)) - len(copied)):
        print(f"{kept} were there already, and keep any solutions that they had.", flush=True)


def _slides(options: argparse.Namespace) -> None:
    from .classroom.slides.deck import deck  # nbconvert is slow to import

    lesson = find_lesson(options.lesson)
    file = options.file or _path(".")
    file = file / f"{lesson.stem}.html" if file.is_dir() else file
    taken = GlmmError(f"{file} is there already. Name another file, or delete that one.")
    if os.path.lexists(file):
        raise taken
    print(f"Running {lesson.name}. That can take a minute.", flush=True)
    if not write_new(file, deck(lesson)):
        raise taken
    print(f"Open {file} in a browser. Press S there for the speaker's notes.")


def _homework(options: argparse.Namespace) -> None:
    added = copy_homework(options.folder)
    print(
        f"The homework is in {options.folder} ({len(added)} of {len(course_files())} files added)."
    )
    print("Its README.md says how to release and mark it.")
    if not find_spec("nbgrader"):
        print("That needs nbgrader. Run: pip install nbgrader")


def _open_lab(folder: Path, track: str | None, passed_on: list[str]) -> None:
    from jupyterlab.labapp import main as launch

    is_workshop = bool(track) and course_notebooks(track)[0].parent.name == "workshop"
    first = f"workshop/{course_notebooks(track)[0].name}" if is_workshop else FIRST_LESSON
    defaults = {
        "--ServerApp.root_dir": folder,
        "--LabApp.default_url": f"/lab/tree/{first}",
        # Uploads by ipywidgets' own button are one message, whose default limit is 10 MB.
        "--ServerApp.tornado_settings": {"websocket_max_message_size": 2 * MAX_BYTES},
    }
    if hasattr(os, "geteuid") and os.geteuid() == 0 and "--allow-root" not in passed_on:
        passed_on.append("--allow-root")  # as in a container
    given = {option.split("=")[0] for option in passed_on}
    launch([*(f"{key}={value}" for key, value in defaults.items() if key not in given), *passed_on])


def _joined(arguments: Sequence[str]) -> list[str]:
    """`--port 8890` as `--port=8890`, so that the number is not taken for the folder."""
    result: list[str] = []
    for argument in arguments:
        if result and result[-1] in ("--port", "--ip", "--browser"):
            result[-1] += f"={argument}"
        else:
            result.append(argument)
    return result


if __name__ == "__main__":
    main()
