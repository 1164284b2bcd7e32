"""Each example in the manual runs as written, on its own, in an empty folder."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = {
    f"{path.stem}-{k}": code
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for k, code in enumerate(re.findall(r"```python\n(.*?)```", path.read_text("utf-8"), re.DOTALL))
}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_makes_every_name_that_it_uses(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(EXAMPLES[name], name, "exec"), names := {})
    assert "gn" in names
    for written in re.findall(r"write_\w+\(\"(.*?)\"", EXAMPLES[name]):
        assert (tmp_path / written).stat().st_size > 1000
