"""PySCF opens a temporary file for each mean field, and leaves it for the garbage collector to remove."""

from typing import Any


def without_checkpoint(field: Any) -> Any:
    if file := vars(field).pop("_chkfile", None):
        file.close()
    field.chkfile = None
    return field
