"""The shape of the course and the package. nbval runs the notebooks themselves."""

import ast
import re
from pathlib import Path

import nbformat
import prose
import pytest

from glmm_nb import cli
from glmm_nb.classroom.course import TRACKS, course_notebooks

ROOT = Path(__file__).parents[2]
NOTEBOOKS = course_notebooks()
LESSONS = [path for path in NOTEBOOKS if path.name[0].isdigit()]
LAYERS = ["core", "model", "inference", "scenes", "plots", "widgets"]


def folded(cell):
    return cell.metadata.get("jupyter", {}).get("source_hidden", False)


def text_of(cells):
    return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def replies_of(cells):
    """What the questions and exercises say."""
    trees = [ast.parse(cell.source) for cell in cells if folded(cell)]
    values = [getattr(node, "value", None) for tree in trees for node in ast.walk(tree)]
    return "\n".join(value for value in values if isinstance(value, str))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_number_in_the_text_is_held_by_a_check(path):
    cells, quoted = nbformat.read(path, 4).cells, prose.quotations(path.stem)
    assert set(prose.parts(path.stem)) <= {cell.id for cell in cells if cell.cell_type == "code"}
    words = f"{text_of(cells)}\n{replies_of(cells)}"
    assert [quotation for quotation in quoted if not prose.places(quotation, words)] == []
    assert prose.unheld(text_of(cells), quoted) == []


def test_a_wrong_number_fails_in_the_text_and_in_its_check():
    text, quoted = "Their variance is 0.42, in 15 herds.", ["variance is 0.42", "15 herds"]
    assert not prose.unheld(text, quoted)
    for wrong in (text.replace("0.42", "0.425"), text.replace("15", "115"), f"{text} See 7 more."):
        assert len(prose.unheld(wrong, quoted)) == 1
    prose.says("from −0.42 to 12%, under 1,000", -0.4249, 0.118, prose.below(999))
    for value in (0.4251, -0.42, prose.below(0.43), prose.about(0.5)):
        with pytest.raises(AssertionError, match="the code gives"):
            prose.says("variance is 0.42", value)


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_has_its_parts_and_its_solutions_are_the_checked_code(path):
    cells = nbformat.read(path, 4).cells
    text = text_of(cells)
    for part in ("minutes.*", "**Objectives.**", "## Summary"):
        assert part in text
    solutions = re.findall(r"<details>.*?```python\n(.*?)```", text, re.DOTALL)
    assert len(solutions) >= (1 if path.name == cli.FIRST_LESSON else 2)
    for solution in solutions:
        assert any(solution.strip() in cell.source for cell in cells if folded(cell))
    asked = False
    for cell in (cell for cell in cells if cell.cell_type == "code"):
        if "Question(" in cell.source or "Exercise(" in cell.source:
            assert folded(cell)
        asked |= "Question(" in cell.source
        assert asked or "Explorer(" not in cell.source


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_store_no_output_assert_nothing_and_use_only_public_names(path):
    for cell in nbformat.read(path, 4).cells:
        assert not cell.get("outputs")
        assert not re.search(r"\bassert", cell.source)
        assert cell.cell_type != "code" or not re.search(
            r"\._[a-z]|from glmm_nb|plotly", cell.source
        )


@pytest.mark.parametrize(
    "path", [*NOTEBOOKS, *ROOT.glob("*.md"), *ROOT.glob("docs/*.md")], ids=lambda path: path.name
)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\(([\w./-]+\.\w+)[)#]", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []


@pytest.mark.parametrize("path", NOTEBOOKS[:5], ids=lambda p: p.stem)
def test_each_model_in_the_workshop_has_its_line_in_r(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if "gn.glmm(" in cell.source]
    assert cells
    for cell in cells:
        assert re.search(r"^# (lme4|R): (g?lm|g?lmer)", cell.source, re.MULTILINE), cell.id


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
    assert len(list(tmp_path.rglob("*.ipynb"))) == len(NOTEBOOKS)
    assert cli.copy_course(tmp_path) == []
    assert (tmp_path / cli.FIRST_LESSON).read_text() == "mine"


def test_a_folder_that_cannot_be_made_gets_a_message(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit):
        cli.main(["lab", "--port", "8890", str(tmp_path / "file" / "course")])
    assert "Name another folder" in capsys.readouterr().err


def linked(text):
    return re.findall(r"(\w+)\.ipynb\)", text)


def prerequisites(name):
    (path,) = (path for path in NOTEBOOKS if path.stem == name)
    opening = nbformat.read(path, 4).cells[0].source
    return linked(opening.partition("**Before this:**")[2].partition("\n\n")[0])


@pytest.mark.parametrize("page", ["docs/course.md", "notebooks/00_start_here.ipynb"])
def test_each_track_has_what_its_lessons_need_and_every_lesson_is_on_one(page):
    lines = (ROOT / page).read_text(encoding="utf-8").splitlines()
    tracks = [linked(line) for line in lines if "→" in line]
    for track in tracks:
        numbers = [int(name.partition("_")[0]) for name in track if name[0].isdigit()]
        assert numbers == sorted(numbers)
        for place, name in enumerate(track):
            assert set(prerequisites(name)) <= set(track[:place]), name
    assert tracks == [[path.stem for path in course_notebooks(name)] for name in TRACKS]
    taught = {path.stem for path in NOTEBOOKS} - {"gallery", "workbench"}
    assert set().union(*tracks) == taught


def test_the_map_gives_each_lessons_own_prerequisites():
    text = (ROOT / "docs/course.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \[.*?(\w+)\.ipynb\) \|.*\| ([\d, ]*) \|$", text, re.MULTILINE)
    assert len(rows) == len(NOTEBOOKS) - 2
    for name, needs in rows:
        numbers = [str(int(needed.partition("_")[0])) for needed in prerequisites(name)]
        assert ", ".join(numbers) == needs, name
