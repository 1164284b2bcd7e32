"""R's `.rda` and `.rds` files, by the rdata package."""

import warnings
from typing import Any

import numpy as np


def read_r_objects(content: bytes) -> dict[str, Any]:
    """The objects in a file by name; the one object of an `.rds` file is under "object"."""
    import rdata

    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    make_frame = classes["data.frame"]

    def flat_frame(columns: Any, attributes: Any) -> Any:
        """R's scale() leaves a matrix of one column."""
        flat = {k: np.ravel(v) if np.ndim(v) == 2 else v for k, v in columns.items()}
        return make_frame(flat, attributes)

    classes["data.frame"] = flat_frame
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes and encodings that it has to guess
        extension = ".rda" if content.startswith((b"RDX", b"RDA")) else ".rds"
        parsed = rdata.parser.parse_data(content, extension=extension)
        result = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    return (
        {str(k): v for k, v in result.items()} if isinstance(result, dict) else {"object": result}
    )
