"""What there is to say about an option. `table.py` says it for each."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, Literal

from openff_chargefit.core.checks import Check


class Scope(Enum):
    """Which methods take an option."""

    ALL = "every method"
    QUANTUM = "the methods that need a wavefunction"
    FITTED = "the methods that fit a potential"
    OWN = "the methods that have a use for it, or whose parts have a field of its name"


@dataclass(frozen=True)
class Flag:
    """How an option is typed on the command line."""

    metavar: str | None
    kind: Any = str
    """`str`, `int`, `float`; `list[str]` for a flag that is repeated; `bool` for one without a value."""
    parse: Callable[[Any], Any] = lambda value: value
    name: str | None = None
    """If it is not the option's. Such a flag has its own `help`."""
    help: str | None = None


@dataclass(frozen=True)
class Option:
    group: str
    """Its heading, in `--help` and in the docs."""
    help: str
    """One text for `help()`, `--help` and the docs."""
    flags: Flag | tuple[Flag, ...]
    check: Check = lambda name, value: value
    default: Any = None
    default_text: str = ""
    scope: Scope = Scope.OWN
    per_molecule: bool = False
    """Whether the molecules of a joint fit may each have their own."""
    paths: Literal["file", "files", "force fields", "molecule", "folder"] | None = None
    """What it names on disk. A job file's paths start at its folder, and no output may replace them."""
    names: tuple[str, ...] = ()
    """Words that are never paths."""
    none_is_a_value: bool = False
    """Otherwise `None` means the default."""
    changes_numbers: bool = True
    """If not, the provenance leaves it out, and a flag may override a job file."""

    @property
    def description(self) -> str:
        return f"{self.help} Default: {self.default_text}." if self.default_text else self.help

    def named_flags(self, name: str) -> dict[str, Flag]:
        flags = self.flags if isinstance(self.flags, tuple) else (self.flags,)
        return {flag.name or name: flag for flag in flags}
