"""The calls to pyreadstat.

They run in a process of their own, since a damaged file can crash its C code and would take the
notebook's kernel with it. So this file imports nothing of ours.
"""

import io
import pickle
import sys
import warnings
from typing import Any


def read(
    function: str, content: bytes, encoding: str | None, catalog: str | None, most_cells: int
) -> Any:
    """The table, with times as counts, and what the file says of it; or the reason for failing."""
    import pyreadstat

    options: dict[str, Any] = {"encoding": encoding} if encoding else {}

    def attempt(**more: Any) -> Any:
        # pyreadstat fails on one impossible date, and makes 26 hours into two o'clock.
        return getattr(pyreadstat, function)(
            io.BytesIO(content), disable_datetime_conversion=True, **options, **more
        )

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            declared = {"user_missing": True} if function == "read_sav" else {}
            about = attempt(metadataonly=True, **declared)[1]
            ranges = about.missing_ranges
            if (about.number_rows or 0) * about.number_columns > most_cells:
                raise MemoryError
            table, about = attempt()
            labels = about.variable_value_labels
            if catalog:
                formats = pyreadstat.read_sas7bcat(catalog, **options)[1].value_labels
                labels = {k: formats[v] for k, v in about.variable_to_label.items() if v in formats}
    except MemoryError:
        return MemoryError()
    except Exception as error:
        return str(error)
    return table, {
        name: {
            "labels": labels.get(name, {}),
            "missing": ranges.get(name, []),
            "measure": about.variable_measure.get(name),
            "format": about.original_variable_types.get(name) or "",
            "type": about.readstat_variable_types[name],
            "width": about.variable_storage_width[name],
        }
        for name in table
    }


if __name__ == "__main__":
    pickle.dump(read(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
