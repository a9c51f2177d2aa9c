"""Geometries and wavefunctions that were computed before, addressed by everything that decides them."""

import hashlib
import json
import os
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from openff_chargefit.errors import warn

FORMAT_VERSION = 1

Entry = dict[str, Any]
"""Arrays by name."""


class Cache:
    """Remembers entries for as long as it lives, and in `folder` if there is one."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._entries: dict[str, Entry] = {}

    def recall(self, kind: str, key: Mapping[str, Any], compute: Callable[[], Entry]) -> Entry:
        """`key` is plain JSON data."""
        text = json.dumps({"kind": kind, **key}, sort_keys=True)
        if text not in self._entries:
            digest = hashlib.sha256(text.encode()).hexdigest()
            path = self._folder and self._folder / kind / digest[:2] / f"{digest}.npz"
            entry = _read(path, text) if path else None
            if entry is None:
                entry = {name: np.asarray(value) for name, value in compute().items()}
                if path:
                    _write(path, text, entry)
            self._entries[text] = entry
        return self._entries[text]


def _read(path: Path, key: str) -> Entry | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            entry = dict(archive)
        return entry if entry.pop("format_version") == FORMAT_VERSION and entry.pop("key") == key else None
    except (OSError, ValueError, KeyError, EOFError, TypeError, NotImplementedError, zipfile.BadZipFile):
        return None


def _write(path: Path, key: str, entry: Entry) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        handle, name = tempfile.mkstemp(dir=path.parent, suffix=".part")
        try:
            with os.fdopen(handle, "wb") as file:
                np.savez(file, format_version=FORMAT_VERSION, key=key, **entry)
            Path(name).replace(path)
        finally:
            Path(name).unlink(missing_ok=True)
    except OSError as error:
        warn(f"The cache could not be written ({error.strerror}), so this result will not be kept.")
