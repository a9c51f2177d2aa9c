"""The errors and warnings that the package raises on purpose."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal


class ChargeFitError(Exception):
    """The root of every error raised on purpose. The message gives the cause and the way out."""


class InputError(ChargeFitError):
    """A molecule, a file or an option is wrong, or does not suit the method."""


class ConvergenceError(ChargeFitError):
    """An SCF, a geometry optimisation or a fit found no sound solution."""


class LimitError(ChargeFitError):
    """The job is past a limit of size, memory, disk space or time."""


class ChargeFitWarning(UserWarning):
    """The result stands, but its user should know something about it."""


Kind = Literal["particular", "general", "added hydrogens"]
"""Only a particular note names an atom or a charge."""


class Note(str):
    """A message, with what code may ask about it. Its wording is for people alone."""

    kind: Kind
    subject: str | None
    """The molecule or the file that it starts with."""
    reason: str
    """What follows the subject."""

    def __new__(
        cls, text: object, kind: Kind = "particular", subject: str | None = None, reason: str = ""
    ) -> "Note":
        note = super().__new__(cls, text)
        note.kind, note.subject, note.reason = kind, subject, reason or str(text)
        return note


def note_of(message: str | BaseException) -> Note:
    own = message.args[0] if isinstance(message, BaseException) and message.args else message
    return own if isinstance(own, Note) else Note(message)


def named(subject: str | None, message: str | BaseException, place: str = "") -> Note:
    """The message with its subject in front, once. `place` follows the subject, as " (conformer 2)" does."""
    note = note_of(message)
    if not subject or subject == note.subject or note.startswith(f"{subject}, line "):
        return note
    return Note(f"{subject}{place}: {note}", note.kind, subject, str(note))


_subject: ContextVar[str | None] = ContextVar("subject", default=None)
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def warn(message: str) -> None:
    """Issue a `ChargeFitWarning`, naming the molecule that is being worked on."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    notes, subject = _notes.get(), _subject.get()
    if notes is not None:
        if message in notes:
            return
        notes.append(str(message))
    caller = sys._getframe(1)
    place = caller.f_code.co_filename, caller.f_lineno, caller.f_globals.get("__name__")
    # Without a registry, or Python would show only the first of several molecules that have one name.
    warnings.warn_explicit(named(subject, message), ChargeFitWarning, *place)


@contextmanager
def about(subject: str, notes: list[str] | None = None) -> Iterator[None]:
    """Name `subject` in the errors and warnings of a block, and add the warnings to `notes`."""
    subject_token, notes_token = _subject.set(subject), _notes.set(notes)
    try:
        yield
    except ChargeFitError as error:
        if not error.__dict__.get("_named"):
            error.args = (named(subject, error),)
            error.__dict__["_named"] = True
        raise
    finally:
        _subject.reset(subject_token)
        _notes.reset(notes_token)


@contextmanager
def recorded(notes: list[str]) -> Iterator[None]:
    """Hold a block's warnings back in `notes`, so that they can be stored with what it computes."""
    token = _held.set(notes)
    try:
        yield
    finally:
        _held.reset(token)


def kind_of(error: BaseException) -> type[ChargeFitError]:
    """The public kind, for an error that passes another on in new words."""
    kinds = (LimitError, ConvergenceError, InputError)
    return next((kind for kind in kinds if isinstance(error, kind)), ChargeFitError)


def unknown(kind: str, name: object, known: Iterable[str], advice: str = "") -> InputError:
    """The error for a misspelt name, with the nearest known one. `advice` takes the place of the list."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    advice = advice or f"Choose from: {', '.join(choices)}."
    return InputError(f"Unknown {kind} {name!r}.{hint} {advice}")


def first_few(words: Sequence[str], most: int) -> str:
    """For a message, such as "C1, C2 and 5 more"."""
    return ", ".join(words[:most]) + f" and {len(words) - most:,} more" * (len(words) > most)
