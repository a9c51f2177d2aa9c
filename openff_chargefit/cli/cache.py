"""The `cache` commands."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from openff_chargefit.cli.flags import default_cache
from openff_chargefit.cli.plain_help import PlainCommand, PlainGroup
from openff_chargefit.cli.terminal import guarded, plain, show
from openff_chargefit.core.checks import between
from openff_chargefit.options.table import CACHE_VARIABLE

app = typer.Typer(
    cls=PlainGroup, help="Show the size of the cache of quantum chemistry results, limit it, or clear it."
)

FolderFlag = Annotated[
    str | None,
    typer.Option("--cache", metavar="FOLDER", help=f"Default: ${CACHE_VARIABLE}, else your cache folder."),
]


@app.callback(invoke_without_command=True)
def _default(context: typer.Context, folder: FolderFlag = None) -> None:
    context.obj = folder
    if context.invoked_subcommand is None:
        info(context=context)


@app.command(cls=PlainCommand)
@guarded
def info(context: typer.Context, folder: FolderFlag = None) -> None:
    """Show where the cache is, its size and its limit."""
    _describe(_folder(context, folder))


@app.command(cls=PlainCommand)
@guarded
def limit(
    context: typer.Context,
    gigabytes: Annotated[float, typer.Argument(metavar="GB", help="The most that the entries may take.")],
    folder: FolderFlag = None,
) -> None:
    """Set the cache's size limit. Past it, the entries that were used longest ago are deleted."""
    from openff_chargefit.cache.store import set_limit

    path = _folder(context, folder)
    set_limit(path, between(1e-6, 1e6, " GB")("limit", gigabytes))
    _describe(path)


@app.command(cls=PlainCommand)
@guarded
def clear(context: typer.Context, folder: FolderFlag = None) -> None:
    """Delete the cache's entries. Any other file in its folder stays."""
    from openff_chargefit.cache import store as cache

    path = _folder(context, folder)
    contents = _contents(path)
    cache.clear(path)
    show(f"{plain(path)}: deleted {contents}")


def _folder(context: typer.Context, given: str | None) -> Path:
    from openff_chargefit.cache.store import protected
    from openff_chargefit.options.settings import Settings

    named = next(name for name in (given, context.obj, default_cache()) if name is not None)
    folder = Settings.from_options({"cache": named}).cache_folder
    assert folder is not None
    protected(folder)
    return folder


def _describe(folder: Path) -> None:
    from openff_chargefit.cache.store import limit_of

    show(f"{plain(folder)}: {_contents(folder)}, with a limit of {limit_of(folder) / 1e9:g} GB")


def _contents(folder: Path) -> str:
    from rich.filesize import decimal

    from openff_chargefit.cache.store import KINDS, stored_files

    counts, size = dict.fromkeys(KINDS, 0), 0
    for kind in KINDS:
        for path in stored_files(folder, kind):
            with suppress(FileNotFoundError):  # Another process has just renamed it.
                size += path.stat().st_size
                counts[kind] += path.suffix == ".npz"
    *others, last = (f"{count:,} {kind}" for kind, count in counts.items())
    return f"{', '.join(others)} and {last} entries, {decimal(size)}"
