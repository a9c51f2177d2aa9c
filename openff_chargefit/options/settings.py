"""The options of one fit, checked and frozen."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from openff_chargefit.errors import unknown
from openff_chargefit.options.table import CACHE_VARIABLE, OPTIONS, checked_option


@dataclass(frozen=True, eq=False)
class Settings:
    """Has each option as an attribute. Where that is `None`, the method decides."""

    given: Mapping[str, Any] = field(default_factory=dict)
    """The options that are not at their defaults."""

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Settings":
        given = {}
        for name, value in options.items():
            if name not in OPTIONS:
                raise unknown("option", name, OPTIONS)
            if value is None and not OPTIONS[name].none_is_a_value:
                continue
            value, default = None if value is None else checked_option(name, value), OPTIONS[name].default
            if default is None or value != default:
                given[name] = value
        return cls(given)

    def __getattr__(self, name: str) -> Any:
        if name not in OPTIONS:
            raise AttributeError(name)
        return self.given.get(name, OPTIONS[name].default)

    def changed(self, **options: Any) -> "Settings":
        return Settings.from_options({**self.given, **options})

    def only(self, names: Collection[str]) -> "Settings":
        """With the other options at their defaults."""
        return Settings({name: value for name, value in self.given.items() if name in names})

    @property
    def cache_folder(self) -> Path | None:
        folder = os.environ.get(CACHE_VARIABLE) if self.cache is None else self.cache
        return Path(folder).expanduser() if folder and isinstance(folder, str) else None

    @property
    def memory_budget(self) -> float:
        """Bytes. By default 6 GB, or 60% of a smaller machine's memory."""
        if self.max_memory is not None:
            return self.max_memory * 1e9
        import psutil

        return min(6e9, 0.6 * psutil.virtual_memory().total)
