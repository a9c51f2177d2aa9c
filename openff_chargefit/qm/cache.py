"""Geometries and wavefunctions that were computed before, addressed by everything that decides them.

An entry is `KIND/AB/AB….npz`, named by the SHA-256 of its key. In format 1 that is a NumPy archive of the
entry's arrays, and of `format_version`, `key`, and a `checksum` over all the others.
"""

import functools
import hashlib
import importlib.metadata
import io
import json
import re
import secrets
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from openff_chargefit.core.progress import log
from openff_chargefit.errors import warn

FORMAT_VERSION = 1
KINDS = ("geometry", "wavefunction")

Entry = dict[str, Any]
"""Arrays by name."""

_FILE = re.compile(r"[0-9a-f]{64}\.(npz|[0-9a-f]{16}\.part)")
_SHELF = re.compile(r"[0-9a-f]{2}")


class Cache:
    """Remembers entries for as long as it lives, and in `folder` if there is one."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._entries: dict[str, Entry] = {}

    def recall(self, kind: str, key: Mapping[str, Any], compute: Callable[[], Entry]) -> Entry:
        """`key` is plain JSON data."""
        assert kind in KINDS
        text = json.dumps({"kind": kind, **key}, sort_keys=True)
        if text not in self._entries:
            digest = hashlib.sha256(text.encode()).hexdigest()
            path = self._folder and self._folder / kind / digest[:2] / f"{digest}.npz"
            entry = _read(path, text) if path else None
            if entry is not None:
                log.info("cache hit: %s %s", kind, digest[:12])
            else:
                # One memory layout, stored or not, so that sums round alike.
                entry = {name: np.asarray(value, order="C") for name, value in compute().items()}
                if path:
                    _write(path, text, entry)
            self._entries[text] = entry
        return self._entries[text]


@functools.cache
def release(package: str) -> str:
    """For a key: another release of a program may give other numbers, or order its basis otherwise."""
    try:
        return ".".join(importlib.metadata.version(package).split(".")[:2])
    except ImportError:  # Conda's packages do not all carry the metadata.
        return "unknown"


def stored_files(folder: Path, kind: str) -> Iterator[Path]:
    """The entries, and the halves that killed processes left. Nothing else in the folder is ours."""
    for shelf in _shelves(folder / kind):
        for path in shelf.iterdir():
            ours = _FILE.fullmatch(path.name) and path.name.startswith(shelf.name)
            if ours and path.is_file() and not path.is_symlink():
                yield path


def clear(folder: Path) -> None:
    for kind in KINDS:
        emptied = set()
        for path in stored_files(folder, kind):
            path.unlink(missing_ok=True)
            emptied |= {path.parent, folder / kind}
        for path in sorted(emptied, reverse=True):
            with suppress(OSError):  # It holds something else too.
                path.rmdir()


def _shelves(folder: Path) -> list[Path]:
    paths = folder.iterdir() if folder.is_dir() else ()
    return [path for path in paths if _SHELF.fullmatch(path.name) and path.is_dir() and not path.is_symlink()]


def _checksum(entry: Entry) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(entry.items()):
        digest.update(json.dumps([name, array.dtype.str, array.shape]).encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def _read(path: Path, key: str) -> Entry | None:
    # Damage shows as a dozen kinds of error, and the cure for each is to recompute.
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        entry = {
            name.removesuffix(".npy"): np.lib.format.read_array(
                io.BytesIO(archive.read(name)), allow_pickle=False
            )
            for name in archive.namelist()
        }
        intact = entry.pop("checksum") == _checksum(entry)
        if intact and entry.pop("format_version") == FORMAT_VERSION and entry.pop("key") == key.encode():
            return entry
    return None


def _write(path: Path, key: str, entry: Entry) -> None:
    """A reader sees the old file or the new, never a part. What a power cut leaves fails its checksum."""
    arrays: Entry = {**entry, "format_version": np.asarray(FORMAT_VERSION), "key": np.asarray(key.encode())}
    # Not `mkstemp`, whose files other users of a shared folder could not read.
    part = path.with_suffix(f".{secrets.token_hex(8)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with part.open("xb") as file:
            np.savez(file, checksum=_checksum(arrays), **arrays)
        part.replace(path)
    except OSError as error:
        warn(
            f"The cache could not be written ({error.strerror}), so this result will not be kept. "
            "Give another folder as `cache`."
        )
    finally:
        with suppress(OSError):
            part.unlink()
