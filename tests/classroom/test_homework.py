"""`glmm-nb homework`, released and marked by nbgrader itself."""

import contextlib
import io
import os
import re
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from glmm_nb import cli
from glmm_nb.classroom.homework import homework_folder
from glmm_nb.classroom.running import run

NAMES = ["design", "review", "weights", "quadrature"]
SOLUTION = re.compile(r"### BEGIN SOLUTION\n(.*?)### END SOLUTION", re.DOTALL)
HIDDEN = re.compile(r"### BEGIN HIDDEN TESTS\n(.*?)### END HIDDEN TESTS", re.DOTALL)
# Its numbers are right: extra groups make any data fit, and their share is taken off again.
BY_GLMM = """
from glmm_nb import glmm as mine

def log_likelihood(beta, nu, successes, trials):
    def of(y, n):
        table = {"y": y, "n": n, "g": range(len(y))}
        fit = mine("cbind(y, n - y) ~ (1 | g)", table, "binomial", method="quadrature")
        return fit.loglik_at([beta, nu])

    y, n = [0, 9, 4, 8, 1], [9] * 5
    return of([*y, *successes], n + [trials] * len(successes)) - of(y, n)
"""


def master(name):
    return nbformat.read(homework_folder() / f"{name}.ipynb", 4)


def worked(name, student):
    """The names that the solution leaves. Its hidden tests run too."""
    names = {}
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        for cell in (cell for cell in master(name).cells if cell.cell_type == "code"):
            exec(cell.source.replace('student_id = ""', f"student_id = {student!r}"), names)
    return names


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "variant", "count"),
    [
        ("design", "formula", 3),
        ("review", "fault", 3),
        ("weights", "wrong_line", 3),
        ("quadrature", "nu_hat", 25),
    ],
)
def test_the_solution_passes_for_a_whole_class_whose_answers_differ(name, variant, count):
    assert len({worked(name, f"s{k}")[variant] for k in range(25)}) == count


def test_nothing_is_overwritten_and_each_assignment_has_notes_and_ten_marks(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    cli.main(["homework", str(tmp_path)])
    assert (tmp_path / "README.md").read_text() == "mine"
    for name in NAMES:
        assert "RandomState" in (tmp_path / f"marking/{name}.md").read_text(encoding="utf-8")
        cells = nbformat.read(tmp_path / f"source/{name}/{name}.ipynb", 4).cells
        assert sum(cell.metadata.get("nbgrader", {}).get("points", 0) for cell in cells) == 10


def nbgrader(folder, *arguments):
    home = {name: str(folder / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR")}
    home["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # for alembic
    done = subprocess.run(
        [sys.executable, "-m", "nbgrader", *arguments],
        cwd=folder, env=os.environ | home, capture_output=True, text=True,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    pytest.importorskip("nbgrader")
    cli.main(["homework", str(folder := tmp_path_factory.mktemp("homework"))])
    for name in NAMES:
        nbgrader(folder, "generate_assignment", name)
    return folder


def released(course, name):
    return nbformat.read(course / f"release/{name}/{name}.ipynb", 4)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_released_assignment_runs_and_holds_no_line_of_a_solution_or_test(course, name):
    cells, notebook = master(name).cells, released(course, name)
    secret = [part for c in cells for p in (SOLUTION, HIDDEN) for part in p.findall(c.source)]
    secret += [c.source for c in cells if c.id in ("why", "report", "data")]
    lines = {line.strip() for part in secret for line in part.splitlines()}
    text = "\n".join(cell.source for cell in notebook.cells)
    assert [line for line in lines if len(line) > 12 and line in text] == []
    run(notebook)


def submit(course, name, student, typed_id, answers):
    notebook = released(course, name)
    for cell in notebook.cells:
        cell.source = {"id": f"student_id = {typed_id!r}", **answers}.get(cell.id, cell.source)
    (folder := course / "submitted" / student / name).mkdir(parents=True)
    nbformat.write(notebook, folder / f"{name}.ipynb")


def scores(course, name):
    nbgrader(course, "export")
    grades = pd.read_csv(course / "grades.csv")
    return grades[grades["assignment"] == name].set_index("student_id")["score"]


def solved(name):
    cells = master(name).cells
    return {c.id: c.source for c in cells if c.metadata.get("nbgrader", {}).get("solution")}


@pytest.mark.slow
def test_five_submissions_get_the_scores_that_they_deserve(course):
    from nbgrader.api import Gradebook

    right = solved("quadrature")
    anas_numbers, callers_numbers = (
        "beta_hat, nu_hat = {beta_hat:.3g}, {nu_hat:.3g}".format(**worked("quadrature", student))
        for student in ("ana", "caller")
    )
    for student, typed_id, answers in (
        ("ana", " Ana ", right | {"estimate": anas_numbers}),
        ("blank", "", {}),
        ("partly", "partly", {"likelihood": right["likelihood"]}),
        ("copier", "ana", {"estimate": anas_numbers}),
        ("caller", "caller", {"likelihood": BY_GLMM, "estimate": callers_numbers}),
    ):
        submit(course, "quadrature", student, typed_id, answers)
    nbgrader(course, "autograde", "quadrature")
    with Gradebook(f"sqlite:///{course / 'gradebook.db'}") as book:
        essays = {
            s: book.find_grade("why", "quadrature", "quadrature", s) for s in ("ana", "blank")
        }
        assert [grade.needs_manual_grade for grade in essays.values()] == [True, False]
        essays["ana"].manual_score = 3
        book.db.commit()
    marked = (course / "autograded/caller/quadrature/quadrature.ipynb").read_text(encoding="utf-8")
    assert '"evalue": "It must not call glmm-nb."' in marked
    deserved = {"ana": 10, "blank": 0, "partly": 4, "copier": 0, "caller": 3}
    assert scores(course, "quadrature")[list(deserved)].to_dict() == deserved


@pytest.mark.slow
@pytest.mark.parametrize(("name", "marks"), [("design", 7), ("review", 6), ("weights", 8)])
def test_the_other_assignments_give_their_solutions_every_automatic_mark(course, name, marks):
    submit(course, name, "right", "right", solved(name))
    submit(course, name, "none", "none", {})
    nbgrader(course, "autograde", name)
    assert scores(course, name)[["right", "none"]].tolist() == [marks, 0]


@pytest.mark.slow
def test_the_commands_work_from_a_wheel(tmp_path):
    pytest.importorskip("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[2], check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    for arguments in (["homework", "h"], ["copy", "c", "--student"], ["slides", "0"]):
        command = [sys.executable, "-m", "glmm_nb.cli", *arguments]
        subprocess.run(command, cwd=site, check=True)  # so that it is this copy that is imported
    made = ["h/nbgrader_config.py", "h/marking/problem_sets.md", "h/source/review/review.ipynb"]
    made += ["c/workshop/1_see_the_groups.ipynb", "00_start_here.html"]
    assert [name for name in made if not (site / name).exists()] == []
