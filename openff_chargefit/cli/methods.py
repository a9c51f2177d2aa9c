"""The `methods` command."""

from typing import Annotated

import typer

from openff_chargefit.cli.terminal import show


def methods(
    name: Annotated[str | None, typer.Argument(metavar="METHOD", help="Describe this one.")] = None,
) -> None:
    """List the methods, or give one's source and flags."""
    from openff_chargefit.methods import METHODS, find_method

    if name is None:
        width = max(map(len, METHODS))
        show("\n".join(f"{method.name:<{width}}  {method.summary}" for method in METHODS.values()))
        return
    from openff_chargefit.cli.flags import FLAGS

    method = find_method(name)
    flags = [
        flag for group in FLAGS.values() for flag in group if (flag.option or flag.name) in method.options()
    ]
    show(f"{method.name}: {method.summary}\nSource: {method.citation}")
    if method.sampling is not None:
        show(f"Level:  {method.level}")
    show("Flags:  " + " ".join(f"--{flag.name.replace('_', '-')}" for flag in flags))
