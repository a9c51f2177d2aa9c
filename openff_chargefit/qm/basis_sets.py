"""What a basis set's name means for each element: its functions, and the core potential that they need."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from pyscf import gto
from scipy.linalg import block_diag

from openff_chargefit.qm.basis_tables import Shells, potential_in, shells_in, squashed
from openff_chargefit.qm.pople import Pople

_UNFIT = {
    r"fit|ri$|^(weigend|demon|ahlrichs)|^def2universal": "is an auxiliary basis, made for density fitting",
    r"^(minao|sap)": "is made for an SCF's first guess",
    r"dk[h23]*$|zora|x2c|^(ano|anorcc.*|sarc.*|dyall.*|faegre.*)$": "is made for a relativistic Hamiltonian",
    r"gth": "is made for the pseudopotentials of periodic calculations",
    r"ppnr$": "needs a core potential that PySCF does not have",
    r"^dzp$": "is Dunning's set in Psi4 and Jorge's in PySCF: write dzp-dunning or jorge-dzp",
}
_OTHER_NAMES = {"dgdzvp": "dzvp", "dgdzvp2": "dzvp2", "igloiii": "iglo3"}
_POTENTIALS = {
    r"(ccecp(?:he|reg|28|36)?)(?:aug)?ccpv.z": r"\1",
    r"bfdv.z": "bfd",
    r"qavgvszps": "ecpqvszp",
    r"(?:aug)?ccp(?:wc)?v(.)zpp": r"ccpv\1zpp",
    r".*def2.*": "def2svp",
}
"""Where PySCF keeps a family's core potentials under another name."""


@dataclass(frozen=True, eq=False)
class AtomicBasis:
    name: str
    """For the provenance."""
    shells: Shells
    potential: Any = None


def unfit_because(name: str) -> str | None:
    return next((reason for pattern, reason in _UNFIT.items() if re.search(pattern, squashed(name))), None)


def is_cartesian(name: str) -> bool:
    """Gaussian gives these families six d functions, and so does every force field built on them."""
    pople = Pople.named(name)
    return pople is not None and pople.family != "6-311"


@cache
def atomic_basis(name: str, number: int) -> AtomicBasis | None:
    """`None` if there are no functions for the element, or they need a core potential that is missing."""
    if pople := Pople.named(name):
        if shells := pople.shells(number):
            return AtomicBasis(name, shells)
        return atomic_basis(pople.stand_in, number) if number > 18 else None
    key = _OTHER_NAMES.get(squashed(name), squashed(name).removeprefix("jorge"))
    # With basis-set-exchange installed, PySCF looks there for the names that it lacks.
    table = key if key in gto.basis.ALIAS else name
    if not (shells := shells_in(table, number)):
        # The -PP sets go with the ordinary ones on the light elements.
        light = re.fullmatch(r"(.*cc-?p(?:wc)?v.z)-?pp", name) if number < 29 else None
        return atomic_basis(light[1], number) if light else None
    matches = (
        match.expand(where) for form, where in _POTENTIALS.items() if (match := re.fullmatch(form, key))
    )
    found = AtomicBasis(name, shells, potential_in(next(matches, table), number))
    return found if found.potential or _has_core(shells, number) else None


def is_known(name: str) -> bool:
    if pople := Pople.named(name):
        return bool(pople.shells(6))
    # PySCF reads what it can of a name that only looks like Pople's, and drops the rest.
    if re.match(r"(321|431|6311?)\+*g.*\(", squashed(name)):
        return False
    return any(atomic_basis(name, number) for number in range(1, 119))


def is_revised(name: str, number: int) -> bool:
    """Whether release 0.1, which took PySCF's table of that name, may have computed something else."""
    found, before = atomic_basis(name, number), shells_in(name, number)
    if found is None:
        return False
    if not before:
        return number > 36 and is_cartesian(name) and found.name != "def2-svp"
    gained = found.potential and not potential_in(name, number) and not re.search("def2|aug-cc-pv.z-pp", name)
    return bool(gained) or found.shells != before


def _has_core(shells: Shells, number: int) -> bool:
    """Whether the s functions can hold the 1s electrons. Without that, all electrons give nonsense."""
    blocks = [np.array([row for row in shell[1:] if np.ndim(row)]) for shell in shells if shell[0] == 0]
    if number < 3 or not blocks:
        return bool(blocks)
    exponents = np.concatenate([block[:, 0] for block in blocks])
    weights = block_diag(*[block[:, 1:] for block in blocks])
    sums, products = np.add.outer(exponents, exponents), np.outer(exponents, exponents)
    overlap = (2 * np.sqrt(products) / sums) ** 1.5
    hamiltonian = overlap * (3 * products / sums - 2 * number * np.sqrt(sums / np.pi))
    sizes, vectors = np.linalg.eigh(weights.T @ overlap @ weights)
    orthonormal = weights @ vectors[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])
    # One electron at this nucleus has -Z²/2. A minimal basis reaches 98% of that, and a valence basis 83%.
    return bool(np.linalg.eigvalsh(orthonormal.T @ hamiltonian @ orthonormal)[0] < -0.95 * number**2 / 2)
