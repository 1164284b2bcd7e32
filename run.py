"""Set up a private environment in .venv, then open the course or run the tests.

python run.py lab [FOLDER]       open the course in JupyterLab
python run.py test [OPTIONS]     run the tests; options go to pytest
python run.py site [FOLDER]      build the course and the manual as a static site
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTHON = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> None:
    """Install the package, unless that was done since its requirements last changed."""
    stamp = ROOT / ".venv" / f"installed{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing into .venv. This happens once, and takes a minute or two.", flush=True)
    try:
        if not list(PYTHON.parent.glob("pip*")):
            subprocess.run([sys.executable, "-m", "venv", ROOT / ".venv"], check=True)
        subprocess.run(
            [PYTHON, "-m", "pip", "install", "-q", "-e", f".{extra}"], cwd=ROOT, check=True
        )
    except subprocess.CalledProcessError:
        sys.exit(
            "The installation failed. It needs the network, and on Debian the package python3-venv."
        )
    stamp.write_text(wanted)


def main(command: str = "", *arguments: str) -> int:
    """Run one of the commands."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("glmm-nb needs Python 3.11 or later.")
    if command == "lab":
        install("[paper]")
        own_folder = arguments and not arguments[0].startswith("-")
        call = ["glmm_nb.cli", "lab", *([] if own_folder else [str(ROOT / "notebooks")])]
    elif command == "test":
        install("[test]")
        # A file stays with one worker, because a notebook's cells share a kernel.
        call = ["pytest", "-n", "2", "--dist", "loadscope", "--no-loadscope-reorder"]
    elif command == "site":
        install("[site]")
        call = ["website"]
    else:
        sys.exit(__doc__)
    path = f"{PYTHON.parent}{os.pathsep}{os.environ.get('PATH', '')}"
    folder = ROOT if command == "test" else None
    env = {**os.environ, "PATH": path} | ({"PYTHONPATH": str(ROOT)} if command == "site" else {})
    child = subprocess.Popen([PYTHON, "-m", *call, *arguments], cwd=folder, env=env)
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:
            continue  # the child has it too, and JupyterLab asks before it stops


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
