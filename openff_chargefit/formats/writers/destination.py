"""A file that is written whole or not at all."""

import gzip
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from openff_chargefit.errors import InputError


@contextmanager
def writing(name: str) -> Iterator[None]:
    """Report the operating system's refusals as ours."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{name} cannot be written: {error.strerror or error}. Nothing was changed."
        ) from None


def check_destination(name: str) -> None:
    with writing(name):
        target = _target(name)
        if not target.parent.is_dir():
            raise InputError(f"{name} cannot be written: there is no folder {target.parent}. Make it first.")
        if os.path.lexists(target) and not target.is_file():
            raise InputError(f"{name} cannot be written: it is not an ordinary file. Choose another name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{name} cannot be written: it is read-only. Choose another name.")
        with suppress(FileNotFoundError):
            target.stat()  # fails for a name that is too long
        # Only trying tells: os.access says yes to root, and on many network drives.
        trial = _beside(target)
        trial.touch(exist_ok=False)
        trial.unlink()


@contextmanager
def replacing(name: str) -> Iterator[Callable[[str | bytes], None]]:
    """Gives a function that writes. The file appears when the block ends well, if any was written."""
    target, written = _target(name), False
    temporary, stack = _beside(target), ExitStack()

    def write(text: str | bytes) -> None:
        nonlocal written
        with writing(name):
            stream.write(text.encode("utf-8", "replace") if isinstance(text, str) else text)
        written = True

    try:
        with writing(name):
            raw = stack.enter_context(temporary.open("xb"))
            if target.exists():
                with suppress(OSError):  # some file systems have no modes
                    shutil.copymode(target, temporary)
        zipped = name.lower().endswith(".gz")
        stream = stack.enter_context(gzip.GzipFile("", "wb", 6, raw, mtime=0)) if zipped else raw
        yield write
        if written:
            with writing(name):
                if zipped:
                    stream.close()
                raw.flush()
                os.fsync(raw.fileno())
                stack.close()
                temporary.replace(target)
    finally:
        with suppress(OSError):
            stack.close()
        with suppress(OSError):
            temporary.unlink()


def is_same_file(given: Any, path: Path) -> bool:
    with suppress(OSError, ValueError):
        if given == "-":
            return os.path.samestat(os.fstat(sys.stdin.fileno()), path.stat())
        return isinstance(given, str | os.PathLike) and path.samefile(given)
    return False


def _target(name: str) -> Path:
    return Path(os.path.realpath(name))


def _beside(target: Path) -> Path:
    return target.with_name(f".chargefit-{secrets.token_hex(6)}.tmp")
