"""The shape of the course and the package. nbval runs the notebooks themselves."""

import ast
import re
from pathlib import Path

import nbformat
import pytest

from glmm_nb import cli

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
LESSONS = [path for path in NOTEBOOKS if path.name[0].isdigit()]
LAYERS = ["core", "model", "inference", "scenes", "plots", "widgets"]


def folded(cell):
    return cell.metadata.get("jupyter", {}).get("source_hidden", False)


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_has_its_parts_and_its_solutions_are_the_checked_code(path):
    cells = nbformat.read(path, 4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    for part in ("minutes.*", "**Objectives.**", "## Summary"):
        assert part in prose
    solutions = re.findall(r"<details>.*?```python\n(.*?)```", prose, re.DOTALL)
    assert len(solutions) >= (1 if path == LESSONS[0] else 2)
    for solution in solutions:
        assert any(solution.strip() in cell.source for cell in cells if folded(cell))
    asked = False
    for cell in (cell for cell in cells if cell.cell_type == "code"):
        if "Question(" in cell.source or "Exercise(" in cell.source:
            assert folded(cell)
        asked |= "Question(" in cell.source
        assert asked or "Explorer(" not in cell.source


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_store_no_output_and_use_only_public_names(path):
    for cell in nbformat.read(path, 4).cells:
        assert not cell.get("outputs")
        assert cell.cell_type != "code" or not re.search(
            r"\._[a-z]|from glmm_nb|plotly", cell.source
        )


@pytest.mark.parametrize(
    "path", [*NOTEBOOKS, *ROOT.glob("*.md"), *ROOT.glob("docs/*.md")], ids=lambda path: path.name
)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\(([\w./-]+\.\w+)[)#]", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_one_way(layer):
    forbidden = set(LAYERS[LAYERS.index(layer) + 1 :])
    forbidden |= {"pandas", "formulaic"} if layer == "core" else set()
    forbidden |= {"ipywidgets"} if layer != "widgets" else set()
    for path in (ROOT / "glmm_nb" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert not {alias.name.split(".")[0] for alias in node.names} & forbidden, path
            elif isinstance(node, ast.ImportFrom) and node.level != 1:
                assert (node.module or "").split(".")[0] not in forbidden, path


def test_the_course_is_copied_but_never_over_a_student_s_work(tmp_path):
    (tmp_path / cli.FIRST_LESSON).write_text("mine")
    cli.main(["copy", str(tmp_path)])
    assert len(list(tmp_path.iterdir())) == len(NOTEBOOKS)
    assert cli.copy_course(tmp_path) == []
    assert (tmp_path / cli.FIRST_LESSON).read_text() == "mine"


def test_a_folder_that_cannot_be_made_gets_a_message(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit):
        cli.main(["lab", "--port", "8890", str(tmp_path / "file" / "course")])
    assert "Name another folder" in capsys.readouterr().err
