"""Wavefunctions that were computed elsewhere: IOData's, or a finished PySCF calculation."""

from typing import Any

import numpy as np
from pyscf import gto
from scipy import sparse

from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, LimitError
from openff_chargefit.qm.calculations import density_of
from openff_chargefit.qm.cores import nuclear_charges
from openff_chargefit.qm.wavefunction import Wavefunction

_ELECTRONS = 2e-3
"""Tolerance of the electron count, plus 1e-4 of it: Molden files can have as few as six digits."""
_MAX_FUNCTIONS = 20_000


def check_size(functions: int) -> None:
    if functions > _MAX_FUNCTIONS:
        raise LimitError(f"the basis has {functions:,} functions; up to {_MAX_FUNCTIONS:,} are read.")


def _mole(basis: Any, symbols: list[str], coordinates: Array) -> tuple[gto.Mole, sparse.csr_array]:
    """A Cartesian `Mole` that spans an IOData basis, and that basis in its functions, (ours, theirs).

    Cartesian, because a file may mix both kinds of shell and PySCF cannot.
    """
    from iodata.convert import HORTON2_CONVENTIONS, convert_conventions, convert_to_segmented
    from iodata.overlap_cartpure import tfs

    basis = convert_to_segmented(basis)
    shells = basis.shells
    check_size(basis.nbasis)
    for shell in shells:
        usable = (
            np.all((shell.exponents > 1e-8) & (shell.exponents < 1e13)) and 0 < abs(shell.coeffs).max() < 1e20
        )
        if not usable or shell.angmoms[0] > 7 or not 0 <= shell.icenter < len(symbols):
            raise InputError("the basis set is damaged.")
    if len({shell.icenter for shell in shells}) < len(symbols) or not np.abs(coordinates).max() < 1e6:
        raise InputError("an atom has no basis functions, or no position.")
    # PySCF keeps an atom's shells in order of angular momentum.
    order = sorted(range(len(shells)), key=lambda i: (shells[i].icenter, shells[i].angmoms[0]))
    labels = [f"{symbol}{index + 1}" for index, symbol in enumerate(symbols)]
    functions: dict[str, list[Any]] = {label: [] for label in labels}
    blocks = []
    for shell in (shells[i] for i in order):
        momentum, exponents, weights = int(shell.angmoms[0]), shell.exponents, shell.coeffs[:, 0]
        functions[labels[shell.icenter]].append([momentum, *np.column_stack([exponents, weights]).tolist()])
        # PySCF normalises a contraction, and a file's coefficients are for the one that it gives.
        primitive = 2 * np.sqrt(np.outer(exponents, exponents)) / np.add.outer(exponents, exponents)
        norm = np.sqrt(weights @ primitive ** (momentum + 1.5) @ weights)
        blocks.append(norm * (tfs[momentum].T if shell.kinds[0] == "p" else np.eye(shell.nbasis)))
    atoms = list(zip(labels, coordinates.tolist(), strict=True))
    mol = gto.M(atom=atoms, basis=functions, unit="bohr", cart=True, spin=None, verbose=0)
    starts = np.cumsum([0, *(shell.nbasis for shell in shells)])
    standard = np.concatenate([np.arange(starts[i], starts[i + 1]) for i in order])
    permutation, signs = convert_conventions(basis, HORTON2_CONVENTIONS)
    reorder = sparse.csr_array((signs[standard], (np.arange(len(standard)), permutation[standard])))
    # PySCF's Cartesian functions are not normalised one by one, as IOData's are.
    scale = sparse.diags_array(mol.intor("int1e_ovlp").diagonal() ** -0.5)
    # Given dense blocks, SciPy's releases disagree on whether the result is a matrix or an array.
    diagonal = sparse.block_diag([sparse.coo_array(block) for block in blocks])
    return mol, sparse.csr_array(scale @ diagonal @ reorder)


def overlap(basis: Any, coordinates: Array) -> Array:
    """What `iodata.overlap.compute_overlap` gives, from PySCF's integrals."""
    mol, expansion = _mole(basis, ["H"] * len(coordinates), coordinates)
    return np.asarray(expansion.T @ mol.intor("int1e_ovlp") @ expansion)


def from_iodata(
    data: Any, origin: str, field: str, charge: int | None = None, multiplicity: int | None = None
) -> Wavefunction:
    """The wavefunction in an `IOData`, with the `charge` and `multiplicity` that its file states, if any.

    `field` says where its format holds the nuclear charges.
    """
    from iodata.periodic import num2sym

    numbers, nuclear = data.atnums, np.asarray(data.atcorenums)
    for index, (number, core) in enumerate(zip(numbers, nuclear, strict=True)):
        if number not in num2sym or not 0 < core <= number or core % 1:
            raise InputError(
                f"atom {index} is a ghost atom, or has an impossible nuclear charge. "
                "Run the calculation on the molecule alone."
            )
    mol, expansion = _mole(data.obasis, [num2sym[number] for number in numbers], data.atcoords)
    metric = mol.intor("int1e_ovlp")
    occupations = data.mo.occs
    used = occupations != 0
    electrons = float(occupations.sum())
    if not 0.5 < electrons < 1e6 or abs(electrons - round(electrons)) > 0.02:
        raise InputError(f"the orbitals hold {electrons:.3f} electrons, which is not a whole number.")
    orbitals = expansion @ data.mo.coeffs[:, used]
    density = (orbitals * occupations[used]) @ orbitals.T
    _check_count(density, metric, electrons)
    kind = "SCF" if np.allclose(occupations, occupations.round(), atol=1e-5) else "natural orbitals"
    # A stored density can say more than the orbitals do (MP2, CASSCF), but some programs store a wrong one.
    for key in "scf", "post_scf_ao":
        if key in data.one_rdms and data.one_rdms[key].shape == (data.obasis.nbasis,) * 2:
            stored = expansion @ data.one_rdms[key] @ expansion.T
            if key != "scf" or abs(np.vdot(stored, metric) - electrons) < _ELECTRONS:
                density, kind = stored, kind if key == "scf" else "post-SCF"
    _check_count(density, metric, electrons)
    nuclear = nuclear_charges(mol, density, nuclear, charge, field)
    total = round(nuclear.sum() - electrons)
    if charge not in (None, total):
        raise InputError(f"the total charge is stated as {charge:+}, but the orbitals leave {total:+}.")
    if abs(total) > 4 + len(numbers) / 4:
        raise InputError(f"the orbitals leave a total charge of {total:+}. Is the file cut short?")
    unpaired = round(abs(data.mo.spinpol)) if multiplicity is None else multiplicity - 1
    if unpaired < 0 or (unpaired - round(electrons)) % 2:  # natural orbitals do not show the spin
        unpaired = round(electrons) % 2
    mol._atm[:, gto.CHARGE_OF] = nuclear
    mol.charge, mol.spin = total, unpaired
    energy = data.energy if data.energy and np.isfinite(data.energy) else None
    return Wavefunction(mol, np.asarray(density), energy, origin, density_kind=kind)


def _check_count(density: Array, metric: Array, electrons: float) -> None:
    found = np.vdot(density, metric)
    if not abs(found - electrons) < _ELECTRONS + 1e-4 * electrons:
        raise InputError(
            f"the density holds {found:.4f} electrons instead of {electrons:.0f}, "
            "so the orbitals do not belong to this basis set and geometry."
        )


def from_pyscf(calculation: Any) -> Wavefunction:
    name = f"PySCF {type(calculation).__name__}"
    density, kind = density_of(calculation, name)
    mol = calculation.mol
    _check_count(density, mol.intor("int1e_ovlp"), mol.nelectron)
    return Wavefunction(mol.copy(), density, float(calculation.e_tot), name, density_kind=kind)
