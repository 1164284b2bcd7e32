"""The calls to pyreadstat.

They run in a process of their own, since a damaged file can crash its C code and would take the
notebook's kernel with it. So this file imports nothing of ours.
"""

import io
import pickle
import sys
import warnings
from datetime import time
from typing import Any

import pandas as pd


def read(
    function: str, content: bytes, encoding: str | None, catalog: str | None, most_cells: int
) -> Any:
    """The table, each column's value labels and its SPSS measure; or the reason for failing."""
    import pyreadstat

    options: dict[str, Any] = {"encoding": encoding} if encoding else {}

    def attempt(**more: Any) -> Any:
        return getattr(pyreadstat, function)(io.BytesIO(content), **options, **more)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            about = attempt(metadataonly=True)[1]
            if (about.number_rows or 0) * about.number_columns > most_cells:
                raise MemoryError
            table, about = attempt(dates_as_pandas_datetime=True)
            # pyreadstat would make a duration of 26 hours into two o'clock.
            if clocks := [name for name in table if _holds_times(table[name])]:
                counts = attempt(usecols=clocks, disable_datetime_conversion=True)[0]
                unit = "ms" if function == "read_dta" else "s"
                table[clocks] = counts.apply(pd.to_timedelta, unit=unit)
            labels = about.variable_value_labels
            if catalog:
                formats = pyreadstat.read_sas7bcat(catalog, **options)[1].value_labels
                labels = {k: formats[v] for k, v in about.variable_to_label.items() if v in formats}
    except MemoryError:
        return MemoryError()
    except Exception as error:
        return str(error)
    return table, labels, about.variable_measure


def _holds_times(column: pd.Series) -> bool:
    return column.dtype == object and any(isinstance(cell, time) for cell in column.dropna()[:1])


if __name__ == "__main__":
    pickle.dump(read(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
