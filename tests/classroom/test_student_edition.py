"""`glmm-nb copy --student --track`."""

import re

import nbformat
import pytest
from cases import need_external

from glmm_nb import cli
from glmm_nb.classroom.course import course_folder, course_notebooks, find_lesson
from glmm_nb.classroom.running import run

NAMES = [path.relative_to(course_folder()) for path in course_notebooks()]
each_notebook = pytest.mark.parametrize("name", NAMES, ids=lambda name: name.stem)


@pytest.fixture(scope="module")
def edition(tmp_path_factory):
    cli.main(["copy", str(folder := tmp_path_factory.mktemp("class")), "--student"])
    return folder


def solutions(name):
    text = "\n".join(cell.source for cell in nbformat.read(course_folder() / name, 4).cells)
    return re.findall(r"<details>.*?```python\n(.*?)```", text, re.DOTALL)


@each_notebook
def test_no_line_of_a_solution_is_left_and_no_answer_is_in_sight(name, edition):
    notebook = nbformat.read(edition / name, 4)
    nbformat.validate(notebook)
    text = "\n".join(cell.source for cell in notebook.cells)
    lines = {line.strip() for code in solutions(name) for line in code.splitlines()}
    given = {line for line in lines if line.startswith("def ")}  # what the student fills in
    assert [line for line in lines - given if line and line in text] == []
    assert not re.search(r"<details>|answer=|Question\(|Exercise\(", text)
    assert "glmm_nb" not in notebook.metadata


@pytest.mark.slow
@each_notebook
def test_it_runs_from_the_top_and_still_gives_feedback(name, edition):
    if name.stem.startswith("case_study"):
        need_external()
    master, notebook = (nbformat.read(top / name, 4) for top in (course_folder(), edition))
    checks = [
        found[0]
        for cell in notebook.cells
        if (found := re.search(r"^\w+\.check\((answer|\w+_\w+|gradient)\)$", cell.source, re.M))
    ]
    answers = [f"{code}print({check})" for code, check in zip(solutions(name), checks, strict=True)]
    notebook.cells += map(nbformat.v4.new_code_cell, answers)
    run(notebook, edition)
    for cell in notebook.cells[len(notebook.cells) - len(answers) :]:
        assert cell.outputs[-1].text.startswith("Right.")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [o.get("data", {}).get("text/plain", "").startswith("Question.") for o in outputs]
    assert sum(shown) == sum("widgets.Question(" in cell.source for cell in master.cells)


def test_a_track_has_only_its_lessons_and_no_dead_link(tmp_path):
    cli.main(["copy", str(tmp_path), "--track", "Life histories"])
    paths = sorted(tmp_path.rglob("*.ipynb"))
    assert [path.name[:2] for path in paths] == [f"{k:02}" for k in (0, 1, 2, 3, 6, 7, 8, 10)] + [
        "ca"
    ]
    for path in paths:
        links = re.findall(r"\]\(([\w./]+\.ipynb)\)", path.read_text(encoding="utf-8"))
        assert all((path.parent / link).exists() for link in links)
    assert "<details>" in paths[0].read_text(encoding="utf-8")


def test_a_copy_that_could_still_hold_solutions_says_so(tmp_path, capsys):
    for arguments, words in (
        (["--studnet"], "unrecognized arguments: --studnet"),
        (["--track", "workshp"], "Did you mean 'workshop'"),
    ):
        with pytest.raises(SystemExit):
            cli.main(["copy", str(tmp_path), *arguments])
        assert words in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
    cli.main(["copy", str(tmp_path), "--track", "workshop"])
    cli.main(["copy", str(tmp_path), "--student"])
    assert "5 were there already, and keep any solutions" in capsys.readouterr().out


def test_a_lesson_is_found_by_its_number_or_name():
    found = [find_lesson(name).name[:4] for name in ("0", "01", "1", "W1", "workshop 2", "gallery")]
    assert found == ["00_s", "01_w", "01_w", "1_se", "2_fr", "gall"]
