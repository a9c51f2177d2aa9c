"""The options as `help()` and the docs show them. Run this module to print the docs' tables."""

import inspect
import textwrap
from collections.abc import Callable
from itertools import groupby
from typing import Any, TypeVar, get_type_hints

from openff_chargefit.options.table import OPTIONS, FitOptions

Call = TypeVar("Call", bound=Callable[..., Any])

_GROUPS = {group: list(names) for group, names in groupby(OPTIONS, lambda name: OPTIONS[name].group)}


def shows_options(call: Call) -> Call:
    """Spells out a call's `**options` in its signature and its docstring."""
    signature, hints = inspect.signature(call), get_type_hints(FitOptions)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "options"]
    own += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=o.default, annotation=hints[name])
        for name, o in OPTIONS.items()
    ]
    call.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
    sections = [inspect.cleandoc(call.__doc__ or "")]
    for group, names in _GROUPS.items():
        rows = [f"  {name}: {OPTIONS[name].description}" for name in names]
        sections.append(
            "\n".join([f"{group}:", *(textwrap.fill(r, 100, subsequent_indent=" " * 6) for r in rows)])
        )
    call.__doc__ = "\n\n".join(sections)
    return call


def markdown_tables() -> str:
    lines = []
    for group, names in _GROUPS.items():
        lines += [f"### {group}", "", "| Option | Flag | Meaning | Default |", "|---|---|---|---|"]
        for name in names:
            option = OPTIONS[name]
            flags = ", ".join(f"`--{flag.replace('_', '-')}`" for flag in option.named_flags(name))
            lines.append(f"| `{name}` | {flags} | {option.help} | {option.default_text} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(markdown_tables(), end="")
