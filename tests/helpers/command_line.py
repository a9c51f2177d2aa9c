"""Run the command line in this process, and read its table."""

import io
import re
from contextlib import redirect_stderr, redirect_stdout

import pytest

from openff_chargefit.cli import main


def cli(*arguments):
    """The status, standard output and standard error."""
    with (
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as end,
    ):
        main(list(map(str, arguments)))
    return end.value.code, out.getvalue(), err.getvalue()


def charges_in(table):
    return [float(found) for found in re.findall(r"^ *\d+ +[A-Z][a-z]? +(\S+)", table, re.MULTILINE)]
