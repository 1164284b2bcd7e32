"""A page for each public module, from its `__all__` and the docstrings."""

import inspect
from importlib import import_module
from pathlib import Path

MODULES = ("glmm_nb", "glmm_nb.datasets", "glmm_nb.plots", "glmm_nb.widgets")
#: What public functions return. Users meet their members, though never their names.
RESULTS = (
    "glmm_nb.inference.summary.Summary",
    "glmm_nb.inference.profiles.Profile",
    "glmm_nb.inference.profiles.Surface",
    "glmm_nb.inference.wald.WaldTest",
    "glmm_nb.inference.mcmc.McmcCheck",
    "glmm_nb.paper.table.Table",
    "glmm_nb.widgets.exercises.Feedback",
)


def _entry(path: str) -> str:
    module, _, name = path.rpartition(".")
    thing = getattr(import_module(module), name)
    if inspect.ismodule(thing):
        return ""
    heading = f"{name}\n{'-' * len(name)}\n\n"
    if not inspect.isclass(thing):
        return f"{heading}.. autofunction:: {path}\n\n"
    ours = [base for base in thing.__mro__ if base.__module__.startswith("glmm_nb")]
    members = dict.fromkeys(key for base in ours for key in vars(base) if not key.startswith("_"))
    listed = f"   :members: {', '.join(members)}\n   :undoc-members:\n" * bool(members)
    return f"{heading}.. autoclass:: {path}\n{listed}\n"


def write(source: Path) -> list[str]:
    """Write the pages, and give their names."""
    pages = {
        module: [f"{module}.{name}" for name in import_module(module).__all__] for module in MODULES
    }
    (source / "reference").mkdir()
    for title, paths in (pages | {"Results": list(RESULTS)}).items():
        text = f"{title}\n{'=' * len(title)}\n\n" + f".. automodule:: {title}\n\n" * (
            title in pages
        )
        (source / "reference" / f"{title}.rst").write_text(text + "".join(map(_entry, paths)))
    return [f"reference/{title}" for title in (*pages, "Results")]
