"""Gather the pages in one folder, laid out as in the repository, and hand it to Sphinx."""

import argparse
import re
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from plotly.offline import get_plotlyjs
from sphinx.cmd.build import build_main

from glmm_nb.classroom.course import course_folder, course_notebooks
from glmm_nb.widgets import PoolingExplorer

from . import lessons, reference
from .forms import Forms

HERE = Path(__file__).parent
ROOT = HERE.parent
_LINK = re.compile(r"\]\(([\w./-]+)[)#]")
_FOR_THE_COURSE = (
    "course",
    "problems",
    "glossary",
    "notation",
    "references",
    "teaching",
)


def gather(source: Path, notebooks: list[Path]) -> None:
    """The front page, the manual, the reference, and whatever they link to."""
    shutil.copytree(ROOT / "docs", source / "docs")
    shutil.copy(ROOT / "README.md", source)
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for link in _LINK.findall(page.read_text(encoding="utf-8")):
            target = (page.parent / link).resolve().relative_to(ROOT.resolve())
            if target.parts[0] not in ("docs", "notebooks", "README.md"):
                (source / target).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(ROOT / target, source / target)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    manual = dict.fromkeys(re.findall(r"^\| \[.*?\]\(docs/([\w-]+)\.md\)", readme, re.MULTILINE))
    pages = [path.with_suffix("").as_posix() for path in notebooks]
    contents = {
        "The course": [f"docs/{name}" for name in _FOR_THE_COURSE],
        "Workshop": [name for name in pages if "/workshop/" in name],
        "Lessons": [name for name in pages if "/workshop/" not in name],
        "Manual": ["Installing, and an overview <README>"]
        + [f"docs/{name}" for name in manual if name not in _FOR_THE_COURSE],
        "Reference": reference.write(source),
    }
    trees = [
        f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(names) + "\n```\n"
        for caption, names in contents.items()
    ]
    front = (HERE / "front.md").read_text(encoding="utf-8")
    (source / "index.md").write_text(front + "".join(trees), encoding="utf-8")


def build(output: Path, repository: str | None) -> int:
    """Sphinx's exit status. Any warning, such as that of a broken link, is a failure."""
    notebooks = [Path("notebooks", p.relative_to(course_folder())) for p in course_notebooks()]
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source")
        for made in {top / path.parent for top in (source, output) for path in notebooks}:
            made.mkdir(parents=True, exist_ok=True)
        gather(source, notebooks)
        (output / "notebooks" / "plotly.min.js").write_text(get_plotlyjs(), encoding="utf-8")
        Forms(output, "front").explorer(PoolingExplorer())
        with ThreadPoolExecutor(2) as pool:
            pages = pool.map(lambda path: lessons.page(ROOT, path, output, repository), notebooks)
            for path, page in zip(notebooks, pages, strict=True):
                print("ran", path.name, flush=True)
                (source / path).write_text(page, encoding="utf-8")
                shutil.copy(ROOT / path, output / path)
        options = ["-q", "-W", "-c", HERE, "-d", Path(folder, "doctrees"), source, output]
        return int(build_main([str(option) for option in options]))


def main() -> int:
    """The command line."""
    parser = argparse.ArgumentParser("python run.py site", description="Build the static site.")
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "build" / "site")
    parser.add_argument("--repository", help="its public clone address, for links to Binder")
    arguments = parser.parse_args()
    if arguments.repository and not arguments.repository.startswith("https://"):
        parser.error("--repository must be a public address, which starts with https://")
    if not (status := build(arguments.folder.resolve(), arguments.repository)):
        print("Open", arguments.folder.resolve() / "index.html")
    return status


if __name__ == "__main__":
    sys.exit(main())
