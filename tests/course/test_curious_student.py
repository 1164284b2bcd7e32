"""The lessons survive a student's changes, and their exercises stay true.

Each lesson is run from the top, as it stands and with the changes in `curious.py`.
"""

import ast
import contextlib
import io
import linecache
import re
import warnings
from pathlib import Path

import curious
import curious_workshop  # noqa: F401, for what it adds to curious
import nbformat
import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

import glmm_nb as gn

pytestmark = pytest.mark.slow

FOLDER = Path(__file__).parents[2] / "notebooks"
LESSONS = {int(path.name[:2]): path for path in sorted(FOLDER.glob("[0-9]*.ipynb"))}
LESSONS |= {f"workshop {path.name[0]}": path for path in sorted(FOLDER.glob("workshop/*.ipynb"))}


def folded(cell):
    return cell.metadata.get("jupyter", {}).get("source_hidden", False)


def execute(source, names, label):
    """Run a cell as a kernel does, and return the value of its last line."""
    linecache.cache[label] = (len(source), None, source.splitlines(keepends=True), label)
    tree = ast.parse(source)
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, label, "exec"), names)
    return eval(compile(ast.Expression(last.value), label, "eval"), names) if last else None


def words_of(value):
    if isinstance(value, go.Figure):
        return f"{value.layout} {[trace.name for trace in value.data]}"
    return value.to_string() if isinstance(value, pd.DataFrame | pd.Series) else repr(value)


class Lesson:
    """A lesson after Run All, with some of its visible code changed."""

    def __init__(self, number, edits=()):
        self.cells = nbformat.read(LESSONS[number], 4).cells
        code = [cell for cell in self.cells if cell.cell_type == "code"]
        for old, new in edits:
            (cell,) = (cell for cell in code if not folded(cell) and old in cell.source)
            assert cell.source.count(old) == 1, old
            cell.source = cell.source.replace(old, new)
        self.names, self.left, self.spoilt, printed = {}, set(), set(), io.StringIO()
        with (
            contextlib.redirect_stdout(printed),
            warnings.catch_warnings(action="ignore", category=gn.GlmmWarning),
            pd.option_context("display.max_colwidth", 50),  # put back what a lesson sets
        ):
            for cell in code:
                before = dict(self.names)
                print(words_of(execute(cell.source, self.names, f"<{cell.id}>")))
                if folded(cell):
                    self.left |= self.names.keys() - before.keys()
                    self.spoilt |= {k for k in before if self.names.get(k, self) is not before[k]}
        self.shown = printed.getvalue()

    def exercises(self):
        """The name of each checker, and the solution printed below it."""
        for cell, below in zip(self.cells, self.cells[1:], strict=False):
            if cell.cell_type == "code" and (
                found := re.search(r"^(\w+)\.check\((\w+)\)$", cell.source, re.MULTILINE)
            ):
                solution = re.search(r"```python\n(.*?)```", below.source, re.DOTALL)[1]
                names = dict(self.names)  # a student comes back to it after Run All
                with warnings.catch_warnings(action="ignore", category=gn.GlmmWarning):
                    execute(solution, names, "<solution>")
                yield found[1], self.names[found[1]], names[found[2]]

    def hold_exercises(self):
        """Each takes its solution, and the value that it then states. Returns what they say."""
        replies = {}
        for name, checker, solved in self.exercises():
            reply = checker.check(solved)
            assert reply, f"{name} refuses its solution: {reply}"
            replies[name] = reply.message
            if isinstance(checker, gn.widgets.Exercise) and curious.STATED[name]:
                pattern, unit = curious.STATED[name]
                said = re.search(pattern, reply.message).groups()
                stated = np.multiply([float(each.replace(",", "")) for each in said], unit)
                assert checker.check(stated), f"{name} refuses {stated}, yet says: {reply}"
        assert replies
        # A folded cell leaves its checker and nothing else, and changes none of the lesson's names.
        assert self.left - {"Part"} == replies.keys()
        assert self.spoilt <= {"answer"}  # the last exercise's, which it may clear away
        assert self.names.get("answer", ...) in (..., "...")
        return replies


def roundings(answer):
    """To two and three figures and, for a number that is not tiny, to two decimals."""
    values = np.ravel(answer)
    yield from ([float(f"{value:.{figures}g}") for value in values] for figures in (2, 3))
    if (abs(values) > 0.02).all():
        yield values.round(2).tolist()


@pytest.mark.parametrize("number", [n for n in LESSONS if n != 16], ids=lambda n: LESSONS[n].stem)
def test_an_exercise_takes_what_it_states_and_refuses_its_mistakes(number):
    lesson = Lesson(number)
    for name in lesson.hold_exercises():
        if not isinstance(exercise := lesson.names[name], gn.widgets.Exercise):
            continue
        for typed in roundings(exercise._answer):
            assert exercise.check(typed) or typed == [curious.AMBIGUOUS.get(name)], (name, typed)
        for wrong, why in exercise._mistakes:
            reply = exercise.check(wrong)
            assert (reply.right, reply.message) == (False, why), name


@pytest.mark.parametrize("run", curious.RUNS.values(), ids=curious.RUNS)
def test_a_changed_lesson_runs_to_its_end_and_stays_true(run):
    lesson = Lesson(run.lesson, run.edits)
    shown = "\n".join([lesson.shown, *lesson.hold_exercises().values()])
    assert [words for words in run.shows if words not in shown] == []
    assert [claim for claim in run.holds if not eval(claim, lesson.names)] == []


def test_every_lesson_is_changed():
    assert {run.lesson for run in curious.RUNS.values()} == set(LESSONS)


@pytest.fixture(scope="module")
def built():
    return Lesson(16)


def reply_to(lesson, part, source):
    names = dict(lesson.names)
    return execute(f"{source}\n\n{part}.check(mine)", names, "<mine>")


def test_the_five_functions_are_accepted_as_printed(built):
    assert list(built.hold_exercises()) == [f"part{k}" for k in range(1, 6)]


@pytest.mark.parametrize("name", ["solution", "run"])
def test_calling_the_solution_is_not_writing_it(built, name):
    reply = reply_to(built, "part4", f"def mine(log_w):\n    return part4.{name}(log_w)")
    assert "Write your own" in reply.message
    assert not built.names["part4"].yours


def test_a_function_that_stops_is_shown_its_own_error_and_line(built):
    source = "def mine(u, beta, nu):\n    eta = X @ beta + u @ Z.T\n    return (y * eta) @ Z.T"
    reply = reply_to(built, "part1", source)
    assert reply.right is False
    assert "at line 3, `return (y * eta) @ Z.T`, with ValueError: matmul" in reply.message
    assert "u @ Z.T" not in reply.message  # that line was right


def test_an_error_inside_a_library_is_traced_to_the_student_s_line(built):
    reply = reply_to(built, "part2", "def mine(u, beta, nu):\n    return np.linalg.solve(Z, y)")
    assert "at line 2, `return np.linalg.solve(Z, y)`, with LinAlgError" in reply.message


@pytest.mark.parametrize("name", ["u", "beta", "nu", "mu", "slope", "C", "right", "first"])
def test_a_name_that_the_student_forgot_is_a_name_error(built, name):
    reply = reply_to(built, "part4", f"def mine(log_w):\n    return {name}")
    assert f"NameError: name '{name}' is not defined" in reply.message
