"""What the pieces of a method have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from openff_chargefit.options.checks import checked_option


@dataclass(frozen=True)
class Part:
    """A frozen piece of a method. A field that has an option's name is checked as that option is."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if (value := getattr(self, field.name)) is not None:
                object.__setattr__(self, field.name, checked_option(field.name, value))

    def describe(self, numbers: Sequence[int]) -> dict[str, Any]:
        """Plain data for the provenance."""
        return {"part": type(self).__name__} | {f.name: getattr(self, f.name) for f in fields(self)}
