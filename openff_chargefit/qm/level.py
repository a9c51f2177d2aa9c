"""From a level of theory, such as "hf/6-31g*", to a PySCF molecule."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from pyscf import gto

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, LimitError

MAX_ATOMS = 200
MAX_FUNCTIONS = 2500

_FALL_BACK = "def2-svp"
_LAST_WITHOUT_ECP = 36
_POLARISATION = {"(d)": "*", "(d,p)": "**"}
# Gaussian's B3LYP, whatever PySCF's configuration file says.
_METHODS = {"b3lyp": "b3lypg", "rhf": "hf", "uhf": "hf", "pbe1pbe": "pbe0", "m06-2x": "m062x"}


@dataclass(frozen=True)
class Level:
    method: str
    basis: str

    def __str__(self) -> str:
        return f"{self.method}/{self.basis}"

    @property
    def cartesian(self) -> bool:
        """The 6-31G family has six d functions in Gaussian, and so in every force field built on it."""
        return re.match(r"6-?31\+*g", self.basis) is not None

    def basis_for(self, number: int) -> str:
        if _load(self.basis, number):
            return self.basis
        if self.cartesian and number > _LAST_WITHOUT_ECP and _load(_FALL_BACK, number):
            return _FALL_BACK
        way_out = (
            f"Try level='{self.method}/def2-svp'."
            if _load(_FALL_BACK, number)
            else "Choose a `level` whose basis has it, or pass another program's potential as `esp`."
        )
        raise InputError(
            f"The basis {self.basis} has no functions for the element {symbol(number)}. {way_out}"
        )


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that decides a wavefunction."""

    numbers: tuple[int, ...]
    coordinates: Array
    """(atoms, 3), bohr."""
    charge: int
    multiplicity: int
    level: Level
    dielectric: float | None = None

    def molecule(self) -> gto.Mole:
        names = {number: self.level.basis_for(number) for number in set(self.numbers)}
        potentials = {symbol(number): _load_ecp(name, number) for number, name in names.items()}
        mol = gto.Mole()
        mol.atom = [
            (symbol(number), tuple(xyz)) for number, xyz in zip(self.numbers, self.coordinates, strict=True)
        ]
        mol.basis = {symbol(number): _load(name, number) for number, name in names.items()}
        mol.ecp = {element: ecp for element, ecp in potentials.items() if ecp}
        mol.charge, mol.spin = self.charge, self.multiplicity - 1
        # A user's PySCF configuration file can change these defaults.
        mol.unit, mol.cart, mol.symmetry, mol.verbose = "Bohr", self.level.cartesian, False, 0
        try:
            return mol.build(dump_input=False, parse_arg=False)
        except (RuntimeError, AssertionError):
            raise InputError(
                f"Charge {self.charge} and multiplicity {self.multiplicity} are impossible for the electrons "
                f"that {self.level} treats. Correct `multiplicity` or the formal charges."
            ) from None

    def describe(self) -> dict[str, Any]:
        names = {number: self.level.basis_for(number) for number in sorted(set(self.numbers))}
        return {
            "method": self.level.method,
            "basis": {symbol(number): name for number, name in names.items()},
            "ecp": [symbol(number) for number, name in names.items() if _load_ecp(name, number)],
            "cartesian": self.level.cartesian,
            "charge": self.charge,
            "multiplicity": self.multiplicity,
            "dielectric": self.dielectric,
        }


@cache
def parse_level(text: str) -> Level:
    method, _, basis = "".join(text.lower().split()).partition("/")
    if not method or not re.fullmatch(r"[\w+*(),-]+", basis):
        raise InputError(f"level={text!r} is not of the form 'method/basis', such as 'hf/6-31g*'.")
    method = _METHODS.get(method, method)
    basis = basis.replace("(d+d)", "dpd").replace("(t+d)", "tpd")
    if basis.startswith("6-31"):
        for spelt, starred in _POLARISATION.items():
            basis = basis.replace(spelt, starred)
    if method != "hf":
        _check_functional(method)
    if not any(_load(basis, number) for number in range(1, 119)):
        raise InputError(f"PySCF does not know the basis {basis!r}. Try level='hf/6-31g*'.")
    return Level(method, basis)


def checked_molecule(level: Level, numbers: tuple[int, ...], charge: int, multiplicity: int) -> gto.Mole:
    """The molecule without a geometry, to refuse a job before any long work."""
    if len(numbers) > MAX_ATOMS:
        raise LimitError(
            f"{len(numbers):,} atoms are past the limit of {MAX_ATOMS} for quantum chemistry. "
            "Use 'resp' with fragments=True, or the method 'gdac'."
        )
    mol = Job(numbers, np.outer(np.arange(len(numbers)), [3.0, 0, 0]), charge, multiplicity, level).molecule()
    if mol.nao > MAX_FUNCTIONS:
        raise LimitError(
            f"{level} needs {mol.nao:,} basis functions here, past the limit of {MAX_FUNCTIONS:,}. "
            "Choose a smaller basis, or use 'resp' with fragments=True."
        )
    if mol.nelec[0] > mol.nao:
        raise InputError(
            f"{level} has too few functions for charge {charge} and multiplicity {multiplicity}. "
            "Correct them, or choose a larger basis."
        )
    return mol


def count_functions(level: Level, numbers: Sequence[int]) -> int:
    def of_element(number: int) -> int:
        shells = {symbol(number): _load(level.basis_for(number), number)}
        return gto.M(atom=symbol(number), basis=shells, spin=number % 2, cart=level.cartesian, verbose=0).nao

    return sum(count * of_element(number) for number, count in Counter(numbers).items())


def _check_functional(name: str) -> None:
    from pyscf.dft import libxc
    from pyscf.scf.dispersion import parse_dft

    try:
        functional, _, dispersion = parse_dft(name)
        _, terms = libxc.parse_xc(functional)
    except (KeyError, ValueError, NotImplementedError, IndexError):
        terms, dispersion = (), None
    if dispersion:
        raise InputError(f"A dispersion correction does not change the density. Leave it out of {name!r}.")
    if not terms:
        raise InputError(
            f"{name!r} is neither 'hf' nor a density functional that PySCF knows. For a correlated method, "
            "compute the density elsewhere and pass its file as `esp`."
        )


@cache
def _load(basis: str, number: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return gto.basis.load(basis, symbol(number))
        except (RuntimeError, KeyError, OSError, ValueError):
            return None


@cache
def _load_ecp(basis: str, number: int) -> Any:
    """A basis that was made for a core potential gives nonsense without it, and PySCF does not add it."""
    if number < 3 or basis.startswith(("6-31", "631", "3-21", "sto")):
        return None
    if "def2" in basis:
        basis = _FALL_BACK
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return gto.basis.load_ecp(
                basis.removeprefix("aug-") if basis.endswith("pp") else basis, symbol(number)
            )
        except (RuntimeError, KeyError, OSError, ValueError, TypeError):
            return None
