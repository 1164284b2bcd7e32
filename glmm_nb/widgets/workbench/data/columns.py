"""A row for each column of the table: its type, which can be changed, and what it holds."""

from typing import Any

import pandas as pd
import traitlets

from ....errors import listing
from ....model.table import as_text, is_labels
from ....plots.axis import number
from ...stage import Known
from ..page.parts import script
from .dataset import DATE, NUMBER, Dataset, kind_of, plain_column, possible_kinds

MOST_COLUMNS = 300
_MOST_LEVELS = 40  # that can be put in another order


class ColumnTypes(Known):
    """`value` has the types that were changed, as `Dataset.retyped` takes them."""

    _esm = script(__file__, "columns.js")
    rows: Any = traitlets.List().tag(sync=True)
    value: Any = traitlets.Dict().tag(sync=True)

    def show(self, data: Dataset) -> None:
        """Describe a table."""
        names = list(dict.fromkeys(data.table.columns))[:MOST_COLUMNS]
        with self.hold_sync():
            self.value = data.chosen
            self.rows = [_row(data, name) for name in names]


def _row(data: Dataset, name: str) -> dict[str, Any]:
    column = plain_column(data.table, name)
    kind, known, levels = kind_of(column), column.dropna(), []
    if known.empty:
        words = "nothing"
    elif kind == DATE:
        words = f"{as_text(known.min())} to {as_text(known.max())}"
    elif kind == NUMBER:
        low, high = (number(float(end), 4) for end in (known.min(), known.max()))
        words = f"{low} to {high}; {known.nunique():,} different values"
    else:
        every = (column.cat.categories if is_labels(column) else pd.Index([False, True])).tolist()
        words = f"{len(every):,} levels: {', '.join(as_text(v)[:30] for v in every[:5])}, …"
        if len(every) <= _MOST_LEVELS:
            levels = [as_text(level) for level in every]
    doubt = ""
    if strays := data.strays(name):
        doubt = (
            f"These are numbers but for {listing(strays, 3)}. Make the type “number” to take that "
            "as missing."
        )
    return {
        "name": name,
        "kind": kind,
        "kinds": possible_kinds(data.origin.table, name),
        "words": words,
        "levels": levels,
        "missing": f"{len(column) - len(known):,}" if len(known) < len(column) else "",
        "doubt": doubt,
    }
