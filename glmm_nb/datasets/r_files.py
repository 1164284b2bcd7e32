"""R's `.rda` and `.rds` files, by the rdata package."""

import warnings
from typing import Any


def read_r_objects(content: bytes) -> dict[str, Any]:
    """The objects in a file by name; the one object of an `.rds` file is under "object"."""
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes and encodings that it has to guess
        extension = ".rda" if content.startswith((b"RDX", b"RDA")) else ".rds"
        parsed = rdata.parser.parse_data(content, extension=extension)
        result = rdata.conversion.convert(parsed, default_encoding="utf-8")
    return (
        {str(k): v for k, v in result.items()} if isinstance(result, dict) else {"object": result}
    )
