"""`glmm-nb lab [FOLDER]`: copy the course out of the package, and open it in JupyterLab."""

import argparse
import os
import shutil
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from .tables.sources import MAX_BYTES

FIRST_LESSON = "00_start_here.ipynb"


def course_folder() -> Path:
    """The notebooks: inside the installed package, or beside it in a clone."""
    installed = Path(__file__).parent / "course"
    return installed if installed.is_dir() else Path(__file__).parent.parent / "notebooks"


def course_notebooks() -> list[Path]:
    """The workshop's, then the rest."""
    folder = course_folder()
    return [*sorted(folder.glob("workshop/*.ipynb")), *sorted(folder.glob("*.ipynb"))]


def copy_course(folder: Path) -> list[Path]:
    """Copy the notebooks that `folder` lacks. One that is there is never touched."""
    copied = []
    for notebook in course_notebooks():
        target = folder / notebook.relative_to(course_folder())
        if not os.path.lexists(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            copied.append(Path(shutil.copyfile(notebook, target)))
    return copied


def main(arguments: Sequence[str] | None = None) -> None:
    """The command line."""
    parser = argparse.ArgumentParser(
        prog="glmm-nb", description="Mixed models by Monte Carlo likelihood."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    for name, text in (
        ("copy", "Copy the course into FOLDER, never over a file that is there."),
        ("lab", "Copy it, and open JupyterLab. Other options, such as --port=8890, go to that."),
    ):
        command = commands.add_parser(name, help=text, description=text)
        command.add_argument(
            "folder", nargs="?", default="glmm-nb-course", type=Path, metavar="FOLDER"
        )
    options, passed_on = parser.parse_known_args(
        _joined(sys.argv[1:] if arguments is None else arguments)
    )
    folder = options.folder.expanduser().resolve()
    try:
        copied = copy_course(folder)
    except OSError as error:
        parser.exit(
            1, f"The course cannot be copied to {folder}: {error.strerror}. Name another folder.\n"
        )
    print(f"The course is in {folder} ({len(copied)} notebooks added).", flush=True)
    if options.command == "lab":
        if version("ipywidgets").startswith("7."):
            parser.exit(1, "JupyterLab cannot show ipywidgets 7. Run: pip install -U ipywidgets\n")
        _open_lab(folder, passed_on)


def _open_lab(folder: Path, passed_on: list[str]) -> None:
    from jupyterlab.labapp import main as launch

    defaults = {
        "--ServerApp.root_dir": folder,
        "--LabApp.default_url": f"/lab/tree/{FIRST_LESSON}",
        # Uploads to the workbench travel by websocket, whose default limit is 10 MB.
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
