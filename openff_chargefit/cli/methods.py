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
    from openff_chargefit.cli.flags import FLAGS, spelt

    method = find_method(name)
    flags = [spelt(flag) for flag, (option, _) in FLAGS.items() if option in method.options()]
    show(f"{method.name}: {method.summary}\nSource: {method.citation}")
    if method.needs_quantum_data:
        show(f"Level:  {method.level}")
    show("Flags:  " + " ".join(flags))
