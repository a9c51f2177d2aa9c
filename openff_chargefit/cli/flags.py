"""The options of a fit as flags, for every command that fits."""

import functools
import inspect
import os
from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext
from typing import Annotated, Any

import typer

from openff_chargefit.cli.terminal import tell
from openff_chargefit.core.progress import logging_to
from openff_chargefit.options.table import CACHE_VARIABLE, OPTIONS

Command = Callable[..., None]

FLAGS = {own: (name, flag) for name, o in OPTIONS.items() for own, flag in o.named_flags(name).items()}
"""Each flag's option, and its declaration."""


def spelt(flag: str) -> str:
    return f"--{flag.replace('_', '-')}"


_MANY_FILES = [spelt(name) for name, option in OPTIONS.items() if option.paths == "files"]
_VERBOSE = inspect.Parameter(
    "verbose",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[
        bool, typer.Option("--verbose", "-v", help="Show SCF cycles, timings and cache hits.")
    ],
)


def default_cache() -> str:
    import platformdirs

    return os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("openff-chargefit")


def with_fit_flags(without: Collection[str] = (), *, defaults: bool = True) -> Callable[[Command], Command]:
    """Gives a command the flags of all options but those named. Its parameter `options` gets their values."""
    flags = [flag for flag, (option, _) in FLAGS.items() if option not in without]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(verbose: bool, **values: Any) -> None:
            options = _options({flag: values.pop(flag) for flag in flags})
            with logging_to(lambda record: tell(record.getMessage())) if verbose else nullcontext():
                command(**values, options={"cache": default_cache(), **options} if defaults else options)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
        parameters = [*own, _VERBOSE, *map(_parameter, flags)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    option, flag = FLAGS[name]
    declared = typer.Option(
        spelt(name),
        metavar=flag.metavar,
        # Rich reads square brackets as markup.
        help=(flag.help or OPTIONS[option].description).replace("[", "\\["),
        rich_help_panel=OPTIONS[option].group,
        show_default=False,
    )
    kind, default = (bool, False) if flag.kind is bool else (flag.kind | None, None)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, declared]
    )


def _options(values: dict[str, Any]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for name, value in values.items():
        if value is None or value is False or value == []:
            continue
        option, flag = FLAGS[name]
        parsed = flag.parse(value)
        # The flags of one option add to its list.
        options[option] = options.get(option, []) + parsed if isinstance(parsed, list) else parsed
    return options


def spread_files(arguments: Sequence[str]) -> list[str]:
    """Turns `--esp a b` into `--esp a --esp b`, since Typer gives a flag a fixed number of values."""
    spread: list[str] = []
    flag = None
    for index, argument in enumerate(arguments):
        if argument == "--":
            return [*spread, *arguments[index:]]
        if flag and spread[-1] == flag:
            pass
        elif argument.startswith("-"):
            flag = name if (name := argument.partition("=")[0]) in _MANY_FILES else None
        elif flag:
            spread.append(flag)
        spread.append(argument)
    return spread
