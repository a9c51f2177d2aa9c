"""A file that is written whole or not at all."""

import gzip
import os
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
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
def replacing(
    name: str, place: Callable[[Path, Path], Path] = lambda _, target: target
) -> Iterator[Callable[[str | bytes], None]]:
    """Gives a function that writes. The file appears when the block ends well, if any was written.

    `place` is given the finished file and the one that `name` means, and says where the first goes.
    """
    target, written = _target(name), False
    temporary, stack = _beside(target), ExitStack()

    def write(text: str | bytes) -> None:
        nonlocal written
        with writing(name):
            stream.write(text.encode("utf-8", "replace") if isinstance(text, str) else text)
        written = True

    handlers = _remove_when_ended(temporary)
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
                temporary.replace(place(temporary, target))
    finally:
        with suppress(OSError):
            stack.close()
        with suppress(OSError):
            temporary.unlink()
        handlers.close()


def _remove_when_ended(temporary: Path) -> ExitStack:
    """These signals end Python without unwinding. One that the program handles or ignores is left alone."""
    stack, owner = ExitStack(), os.getpid()

    def end(number: int, frame: object) -> None:
        if os.getpid() == owner:  # A fork has this handler too.
            with suppress(OSError):
                temporary.unlink()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    def restore(number: int) -> None:
        if signal.getsignal(number) is end:
            signal.signal(number, signal.SIG_DFL)

    if threading.current_thread() is threading.main_thread():
        for number in (
            signal.SIGHUP,
            signal.SIGTERM,
            signal.SIGQUIT,
            signal.SIGXCPU,
            signal.SIGUSR1,
            signal.SIGUSR2,
        ):
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, end)
                stack.callback(restore, number)
    return stack


def would_be_lost(name: str, reason: str) -> InputError:
    return InputError(
        f"{name} is not replaced, because {reason}. It is still the earlier file: choose another output, or "
        "delete it first."
    )


def check_not_read(target: str | Path, inputs: Mapping[str, Any]) -> None:
    """`inputs` has a file or a list of them, by the name of the option. Other values are passed over."""
    for name, value in inputs.items():
        files = value if isinstance(value, list | tuple) else [value]
        if any(is_same_file(file, Path(target)) for file in files):
            raise InputError(f"{target} is read as `{name}`, and would be lost. Choose another output.")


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
