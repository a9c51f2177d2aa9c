"""What the pieces of a method have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar


@dataclass(frozen=True)
class Part:
    """A frozen piece of a method. A field declares its check as `Annotated[float, between(0, 1)]`.

    An option that has the name of a field sets it. Such a field's check is `checked_option`.
    """

    further_options: ClassVar[frozenset[str]] = frozenset()
    """The options, besides its fields, that a method with this part takes."""

    def __post_init__(self) -> None:
        for field in fields(self):
            for check in getattr(field.type, "__metadata__", ()):
                if callable(check) and (value := getattr(self, field.name)) is not None:
                    object.__setattr__(self, field.name, check(field.name, value))

    def describe(self, numbers: Sequence[int]) -> dict[str, Any]:
        """Plain data for the provenance."""
        return {"part": type(self).__name__} | {f.name: getattr(self, f.name) for f in fields(self)}
