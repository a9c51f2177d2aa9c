"""Commands whose `--help` shows no Python types."""

from copy import copy
from typing import Any

from typer.core import TyperCommand, TyperGroup


def _untyped(parameters: list[Any]) -> list[Any]:
    """Recent Typer has no setting that hides `<bool>` beside a switch or `<str>` beside an argument."""
    for parameter in parameters:
        if parameter.param_type_name == "argument" or parameter.is_flag:
            parameter.display_type_rich = lambda ctx: None
        if parameter.param_type_name == "argument" and hasattr(parameter, "type"):
            # Typer 0.27, which conda-forge has, asks the type. Other parameters share that object.
            parameter.type = copy(parameter.type)
            parameter.type.get_metavar = lambda *_, **__: ""
    return parameters


class PlainCommand(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _untyped(super().get_params(ctx))


class PlainGroup(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _untyped(super().get_params(ctx))
