"""From a level of theory, such as "hf/6-31g*", to a PySCF molecule."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from pyscf import gto

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, LimitError
from openff_chargefit.qm.basis_sets import (
    AtomicBasis,
    atomic_basis,
    is_cartesian,
    is_known,
    is_revised,
    unfit_because,
)
from openff_chargefit.qm.basis_tables import shells_in

MAX_ATOMS = 200
MAX_FUNCTIONS = 2500

_POLARISATION = {"(d)": "*", "(d,p)": "**"}
_HARTREE_FOCK = ("hf", "scf")


@dataclass(frozen=True)
class Level:
    method: str
    """Either "hf" or PySCF's formula for a functional."""
    basis: str
    prefix: str = ""
    """One of "r", "ro" or "u", if the name said how to treat the spin."""
    typed: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.typed or f"{self.method}/{self.basis}"

    @property
    def has_dispersion(self) -> bool:
        """Whether the functional has a correction to the energy, which is not computed here."""
        if self.method == "hf":
            return False
        from openff_chargefit.qm.functionals import has_dispersion

        return has_dispersion(self.method)

    def basis_for(self, number: int) -> AtomicBasis:
        if found := atomic_basis(self.basis, number):
            return found
        method, _, basis = str(self).partition("/")
        way_out = (
            f"Try level='{method}/def2-svp'."
            if atomic_basis("def2-svp", number)
            else "Choose a `level` whose basis has it, or pass another program's potential as `esp`."
        )
        lacks = "no core potential" if shells_in(self.basis, number) else "no functions"
        raise InputError(f"The basis {basis} has {lacks} for the element {symbol(number)}. {way_out}")

    def is_cartesian(self, numbers: Iterable[int]) -> bool:
        """For 3-21G and 4-31G, only where it makes a difference."""
        if not is_cartesian(self.basis):
            return False
        shells = (shell for number in set(numbers) for shell in self.basis_for(number).shells)
        return self.basis.startswith("6") or any(shell[0] > 1 for shell in shells)

    def key(self, numbers: Iterable[int]) -> str:
        """Names it in the cache, apart from what its name meant in release 0.1 if that was something else."""
        numbers = set(numbers)
        same = not any(is_revised(self.basis, number) for number in numbers)
        same &= self.is_cartesian(numbers) == self.basis.startswith(("6-31g", "6-31+", "631g", "631+"))
        return f"{self.method}/{self.basis}" + ("" if same else ", revised")


@dataclass(frozen=True, eq=False)
class ScfJob:
    """Everything that decides a wavefunction."""

    numbers: tuple[int, ...]
    coordinates: Array
    """(atoms, 3), bohr."""
    charge: int
    multiplicity: int
    level: Level
    dielectric: float | None = None

    def molecule(self) -> gto.Mole:
        if self.multiplicity > 1 and self.level.prefix in ("r", "ro"):
            raise InputError(
                f"{self.level} is restricted, but multiplicity {self.multiplicity} is always computed "
                f"unrestricted. Leave out the prefix {self.level.prefix!r}, or use `esp`."
            )
        bases = self._bases()
        mol = gto.Mole()
        mol.atom = [
            (symbol(number), tuple(xyz)) for number, xyz in zip(self.numbers, self.coordinates, strict=True)
        ]
        mol.basis = {element: basis.shells for element, basis in bases.items()}
        mol.ecp = {element: basis.potential for element, basis in bases.items() if basis.potential}
        mol.charge, mol.spin = self.charge, self.multiplicity - 1
        # A user's PySCF configuration file can change these defaults.
        mol.unit, mol.cart, mol.symmetry, mol.verbose = (
            "Bohr",
            self.level.is_cartesian(self.numbers),
            False,
            0,
        )
        try:
            return mol.build(dump_input=False, parse_arg=False)
        except (RuntimeError, AssertionError):
            raise InputError(
                f"Charge {self.charge} and multiplicity {self.multiplicity} are impossible for the electrons "
                f"that {self.level} treats. Correct `multiplicity` or the formal charges."
            ) from None

    def describe(self) -> dict[str, Any]:
        """For the provenance and the cache's key."""
        bases = self._bases()
        described = {
            "method": self.level.method,
            "basis": {element: basis.name for element, basis in bases.items()},
            "ecp": [element for element, basis in bases.items() if basis.potential],
            "cartesian": self.level.is_cartesian(self.numbers),
            "charge": self.charge,
            "multiplicity": self.multiplicity,
            "dielectric": self.dielectric,
        }
        revised = any(is_revised(self.level.basis, number) for number in set(self.numbers))
        return described | ({"basis_revision": 2} if revised else {})

    def _bases(self) -> dict[str, AtomicBasis]:
        return {symbol(number): self.level.basis_for(number) for number in sorted(set(self.numbers))}


@cache
def parse_level(text: str) -> Level:
    typed = "".join(text.lower().split())
    method, _, name = typed.replace("ω", "w").partition("/")
    if not method or not re.fullmatch(r"[\w+*(),'-]+", name):
        raise InputError(f"level={text!r} is not of the form 'method/basis', such as 'hf/6-31g*'.")
    prefix, method = _method(method)
    basis = name.replace("(d+d)", "dpd").replace("(t+d)", "tpd")
    if basis.startswith("6-31") and "*" not in basis:
        for spelt, starred in _POLARISATION.items():
            basis = basis.replace(spelt, starred)
    if reason := unfit_because(basis):
        raise InputError(f"The basis {name!r} {reason}. Try level='{typed.partition('/')[0]}/def2-svp'.")
    if not is_known(basis):
        raise InputError(f"PySCF does not know the basis {name!r}. Try level='hf/6-31g*'.")
    return Level(method, basis, prefix, typed)


def _method(name: str) -> tuple[str, str]:
    """The prefix for the spin, and the method. A whole name comes first: RPBE is no restricted PBE."""
    readings = [
        (prefix, name.removeprefix(prefix)) for prefix in ("", "r", "u", "ro") if name.startswith(prefix)
    ]
    for prefix, rest in readings:
        if rest in _HARTREE_FOCK:
            return prefix, "hf"
    from openff_chargefit.qm.functionals import functional_code, is_named

    prefix, rest = next((reading for reading in readings if is_named(reading[1])), readings[0])
    return prefix, functional_code(rest, name)


def checked_molecule(level: Level, numbers: tuple[int, ...], charge: int, multiplicity: int) -> gto.Mole:
    """The molecule without a geometry, to refuse a job before any long work."""
    if len(numbers) > MAX_ATOMS:
        raise LimitError(
            f"{len(numbers):,} atoms are past the limit of {MAX_ATOMS} for quantum chemistry. "
            "Use 'resp' with fragments=True, or the method 'gdac'."
        )
    mol = ScfJob(
        numbers, np.outer(np.arange(len(numbers)), [3.0, 0, 0]), charge, multiplicity, level
    ).molecule()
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
    cartesian = level.is_cartesian(numbers)

    def of_element(number: int) -> int:
        shells = {symbol(number): level.basis_for(number).shells}
        return gto.M(atom=symbol(number), basis=shells, spin=number % 2, cart=cartesian, verbose=0).nao

    return sum(count * of_element(number) for number, count in Counter(numbers).items())
