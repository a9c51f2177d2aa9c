"""The output folder. It gets all its new files or none, and nothing of the user's is replaced."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from pathlib import Path

from openff_chargefit.core.destination import check_destination, would_be_lost, writing
from openff_chargefit.errors import InputError, warn

RECORD = ".parametrize.json"
"""The checksums of the files that were written, and the entry's residues."""
_VERSION = 1
_BUILT = ("system.prmtop", "system.inpcrd")


def check_folder(folder: Path, names: Collection[str], residues: Collection[str]) -> list[str]:
    """Gives the files of an earlier run that these `names` do not replace."""
    if not folder.is_dir():
        if os.path.lexists(folder):
            raise InputError(f"{folder} cannot be written: it is not a folder. Choose another name.")
        check_destination(
            str(next(own for own in (folder, *folder.absolute().parents) if own.absolute().parent.exists()))
        )
        return []
    sums, earlier = _record(folder)
    present = [name for name in dict.fromkeys((*names, *sums)) if os.path.lexists(folder / name)]
    for name in (*names, RECORD):
        check_destination(str(folder / name))
    with writing(str(folder)):
        ours = [
            name
            for name in present
            if (folder / name).is_file() and sums.get(name) == _sum((folder / name).read_bytes())
        ]
    for name in (own for own in present if own in names and own not in ours):
        raise would_be_lost(
            str(folder / name), "it has been edited" if name in sums else "it is not from this command"
        )
    if ours and 2 * len(earlier.intersection(residues)) < min(len(earlier), len(residues)):
        raise would_be_lost(str(folder / ours[0]), "it is that of another entry")
    if "leap.in" in ours and "leap.in" not in names:
        raise would_be_lost(str(folder / "leap.in"), "AmberTools, which made it, cannot be found")
    return [name for name in ours if name not in names]


def write_folder(folder: Path, files: Mapping[str, str], residues: Collection[str]) -> None:
    stale, before = check_folder(folder, files, residues), _record(folder)[0]
    contents = {name: text.encode() for name, text in files.items()}
    sums = {name: _sum(data) for name, data in contents.items()}
    contents[RECORD] = json.dumps({"version": _VERSION, "files": sums, "residues": sorted(residues)}).encode()
    with writing(str(folder)), ExitStack() as cleanup, ExitStack() as undo:
        for missing in reversed([own for own in (folder, *folder.parents) if not own.exists()]):
            missing.mkdir()
            undo.callback(shutil.rmtree, missing)
        staging = Path(tempfile.mkdtemp(prefix=".chargefit-", dir=folder))
        cleanup.callback(shutil.rmtree, staging, ignore_errors=True)
        for name, data in contents.items():
            (staging / name).write_bytes(data)
        for name in (*stale, *contents):
            if os.path.lexists(folder / name):
                (folder / name).replace(staging / f"{name}.old")
                undo.callback((staging / f"{name}.old").replace, folder / name)
            if name in contents:
                (staging / name).replace(folder / name)
                undo.callback((folder / name).unlink)
        undo.pop_all()
    if sums != before and any((folder / name).exists() for name in _BUILT):
        warn(f"{folder / _BUILT[0]} was built from the earlier files. Run tleap again.")


def _record(folder: Path) -> tuple[dict[str, str], set[str]]:
    """One that is damaged vouches for no file."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if record["version"] == _VERSION:
            sums = {name: own for name, own in record["files"].items() if Path(name).name == name}
            return sums, set(record["residues"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}, set()
    raise InputError(f"{folder} was written by a newer openff-chargefit. Upgrade, or choose another folder.")


def _sum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
