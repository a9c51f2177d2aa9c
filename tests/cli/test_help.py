"""`--help` speaks to someone who knows no Python."""

import re

import pytest
from command_line import cli
from typer.main import get_command

from openff_chargefit.cli import app


def command_lines(command, words=()):
    yield words
    for name, child in getattr(command, "commands", {}).items():
        yield from command_lines(child, (*words, name))


@pytest.mark.parametrize("words", list(command_lines(get_command(app))), ids=" ".join)
def test_help_shows_no_python_types(words):
    status, out, _ = cli(*words, "--help")
    assert status == 0
    assert "Usage" in out
    assert not re.findall(r"<(?:bool|str|int|float|list|path).*", out, re.IGNORECASE)
