"""The shape of the source. import-linter holds the layers; see pyproject.toml."""

from collections import Counter
from pathlib import Path

import glmm_nb as gn


def test_no_folder_has_more_than_sixteen_files():
    files = [path for path in Path(gn.__file__).parent.rglob("*") if path.is_file()]
    counts = Counter(path.parent for path in files if path.parent.name != "__pycache__")
    assert [folder.name for folder, count in counts.items() if count > 16] == []
