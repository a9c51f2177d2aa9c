"""PySCF's tables of basis sets and core potentials, as they are."""

import re
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from pyscf import gto

from openff_chargefit.chemistry.elements import symbol

Shells = list[Any]
"""PySCF's form: each is an angular momentum, then rows of an exponent and its coefficients."""


def squashed(name: str) -> str:
    return re.sub(r"[-_]", "", name.lower())


@cache
def shells_in(table: str, number: int) -> Shells:
    return _look_up(gto.basis.load, table, number)


@cache
def potential_in(table: str, number: int) -> Any:
    return _look_up(gto.basis.load_ecp, table, number)


def _look_up(load: Callable[[str, str], Any], table: str, number: int) -> Any:
    # PySCF would read a file of that name in the current folder, and it ignores underscores.
    while Path(table).is_file():
        table += "_"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return load(table, symbol(number))
        except (RuntimeError, KeyError, OSError, ValueError, TypeError):
            return []
