"""Geometries, wavefunctions and potentials that were computed before, addressed by all that decides them.

An entry is `KIND/AB/AB….npz`, named by the SHA-256 of its key. In format 1 that is a NumPy archive of the
entry's arrays, and of `format_version`, `key`, and a `checksum` over all the others. The time at which a file
was last modified is that of its last use. `limit.json` holds the folder's limit, if one was set.
"""

import functools
import hashlib
import importlib.metadata
import io
import json
import os
import re
import secrets
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from openff_chargefit.core.progress import log
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import warn

FORMAT_VERSION = 1
KINDS = ("geometry", "wavefunction", "potential")
DEFAULT_LIMIT = 10e9
"""Bytes."""

Entry = dict[str, Any]
"""Arrays by name."""

_FILE = re.compile(r"[0-9a-f]{64}\.(npz|[0-9a-f]{16}\.part)")
_SHELF = re.compile(r"[0-9a-f]{2}")
_LIMIT_FILE, _LIMIT_FORMAT = "limit.json", 1
_SLACK = 0.05
"""The share of the limit that a process may write between two counts, and that trimming frees for it."""
_WRITING = 3600
"""Seconds for which a part may belong to a process that is still writing it."""

_room: dict[Path, float] = {}
"""For each folder, the bytes that this process may write before it counts them again."""


class Cache:
    """Remembers entries for as long as it lives, and in `folder` if there is one."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder if folder and protected(folder) else None
        self._entries: dict[str, Entry] = {}

    def recall(self, kind: str, key: Mapping[str, Any], compute: Callable[[], Entry]) -> Entry:
        """`key` is plain JSON data."""
        text = _text(kind, key)
        if text not in self._entries:
            entry = self.stored(kind, key)
            if entry is None:
                # One memory layout, stored or not, so that sums round alike.
                entry = {name: np.asarray(value, order="C") for name, value in compute().items()}
                if self._folder:
                    _account(self._folder, _write(_path(self._folder, kind, text), text, entry))
            self._entries[text] = entry
        return self._entries[text]

    def stored(self, kind: str, key: Mapping[str, Any]) -> Entry | None:
        """The entry in the folder, if it is there."""
        text = _text(kind, key)
        if not self._folder or (entry := _read(path := _path(self._folder, kind, text), text)) is None:
            return None
        log.info("cache hit: %s %s", kind, path.name[:12])
        with suppress(OSError):  # The folder may be read-only.
            os.utime(path)
        return entry


def default_folder() -> Path:
    """The command line's, unless another is named."""
    import platformdirs

    return platformdirs.user_cache_path("openff-chargefit")


def protected(folder: Path) -> bool:
    """Closes the default folder to other users, as it holds structures, and says whether it can be used.

    Any other folder keeps its permissions: it may be shared on purpose.
    """
    if folder.absolute() != default_folder():
        return True
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if (mode := folder.stat().st_mode) & 0o077:
            folder.chmod(mode & 0o700)
    except OSError as error:
        warn(
            f"The cache {folder} could not be made private ({error.strerror}), so it is not used. "
            "Give another folder as `cache`."
        )
        return False
    return True


def standard_order(numbers: Sequence[int], coordinates: Array) -> Indices:
    """The atoms by element and place, which is the same however they were numbered."""
    return np.lexsort([*coordinates.round(9).T, numbers])


def digest(arrays: Mapping[str, Array]) -> str:
    """Stands for arrays in a key, and is an entry's checksum."""
    hashed = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        hashed.update(json.dumps([name, array.dtype.str, array.shape]).encode())
        hashed.update(array.tobytes())
    return hashed.hexdigest()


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


def limit_of(folder: Path) -> float:
    """Bytes. It is kept in the folder, so that all who share that keep to the same."""
    path = folder / _LIMIT_FILE
    try:
        saved = json.loads(path.read_bytes())
        if saved["format_version"] == _LIMIT_FORMAT and saved["gigabytes"] > 0:
            return 1e9 * saved["gigabytes"]
    except (FileNotFoundError, NotADirectoryError):
        return DEFAULT_LIMIT
    except (OSError, ValueError, LookupError, TypeError):
        pass
    # It may have held more than the default, so nothing is deleted on a guess.
    warn(f"{path} cannot be read, so the cache has no limit. Set one with `openff-chargefit cache limit`.")
    return float("inf")


def set_limit(folder: Path, gigabytes: float) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _LIMIT_FILE).write_text(json.dumps({"format_version": _LIMIT_FORMAT, "gigabytes": gigabytes}))
    _trim(folder)


def _account(folder: Path, written: int) -> None:
    """Counting a large folder's files takes longer than a small molecule, so it is not done every time."""
    _room[folder] = _room.get(folder, 0) - written
    if _room[folder] < 0:
        _trim(folder)


def _trim(folder: Path) -> None:
    """If the folder is past its limit, delete what was used longest ago."""
    limit, files = limit_of(folder), []
    for kind in KINDS:
        with suppress(OSError):  # Another process is clearing it.
            for path in stored_files(folder, kind):
                with suppress(OSError):
                    status = path.stat()
                    files.append((status.st_mtime, status.st_size, path))
    size = before = sum(length for _, length, _ in files)
    if size > limit:
        for used, length, path in sorted(files):
            if size > (1 - _SLACK) * limit and (path.suffix == ".npz" or used < time.time() - _WRITING):
                with suppress(OSError):
                    path.unlink(missing_ok=True)
                    size -= length
        log.info(
            "cache: past its limit, so %.1f MB that were used longest ago are gone", (before - size) / 1e6
        )
    _room[folder] = min(limit - size, _SLACK * limit)


def clear(folder: Path) -> None:
    for kind in KINDS:
        emptied = set()
        for path in stored_files(folder, kind):
            path.unlink(missing_ok=True)
            emptied |= {path.parent, folder / kind}
        for path in sorted(emptied, reverse=True):
            with suppress(OSError):  # It holds something else too.
                path.rmdir()


def _text(kind: str, key: Mapping[str, Any]) -> str:
    assert kind in KINDS
    return json.dumps({"kind": kind, **key}, sort_keys=True)


def _path(folder: Path, kind: str, text: str) -> Path:
    name = hashlib.sha256(text.encode()).hexdigest()
    return folder / kind / name[:2] / f"{name}.npz"


def _shelves(folder: Path) -> list[Path]:
    paths = folder.iterdir() if folder.is_dir() else ()
    return [path for path in paths if _SHELF.fullmatch(path.name) and path.is_dir() and not path.is_symlink()]


def _read(path: Path, key: str) -> Entry | None:
    # Damage shows as a dozen kinds of error, and the cure for each is to recompute.
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        entry = {
            name.removesuffix(".npy"): np.lib.format.read_array(
                io.BytesIO(archive.read(name)), allow_pickle=False
            )
            for name in archive.namelist()
        }
        intact = entry.pop("checksum") == digest(entry)
        if intact and entry.pop("format_version") == FORMAT_VERSION and entry.pop("key") == key.encode():
            return entry
    return None


def _write(path: Path, key: str, entry: Entry) -> int:
    """Gives the bytes written.

    A reader sees the old file or the new, never a part. What a power cut leaves fails its checksum.
    """
    arrays: Entry = {**entry, "format_version": np.asarray(FORMAT_VERSION), "key": np.asarray(key.encode())}
    # Not `mkstemp`, whose files other users of a shared folder could not read.
    part = path.with_suffix(f".{secrets.token_hex(8)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with part.open("xb") as file:
            np.savez(file, checksum=digest(arrays), **arrays)
        size = part.stat().st_size
        part.replace(path)
        return size
    except OSError as error:
        warn(
            f"The cache could not be written ({error.strerror}), so this result will not be kept. "
            "Give another folder as `cache`."
        )
        return 0
    finally:
        with suppress(OSError):
            part.unlink()
