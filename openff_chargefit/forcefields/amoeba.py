"""A result's charges, dipoles and quadrupoles as an OpenMM `AmoebaMultipoleForce`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atom_label, atoms_of
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.errors import ChargeFitError, InputError
from openff_chargefit.models.basis import Distribution
from openff_chargefit.models.frames import across, bonds, outward, side

_NANOMETRE = BOHR / 10
"""Nanometres per bohr."""
_THOLE = 0.39
"""AMOEBA's. It does nothing while every polarisability is zero."""


@dataclass(frozen=True, eq=False)
class _Frame:
    kind: str
    """OpenMM's name of the axis type."""
    atoms: tuple[int, int, int]
    """Its z, x and y atoms, or -1."""
    axes: Array
    """The rows x, y and z that OpenMM builds from them on the first conformer."""


def amoeba_force(molecule: Chem.Mol, fitted: Distribution) -> Any:
    """Particle i is atom i. The local multipoles are those of the first conformer."""
    try:
        from openmm import AmoebaMultipoleForce
    except ImportError:
        raise ChargeFitError("An AmoebaMultipoleForce needs OpenMM. Install it: pip install openmm") from None

    atoms = atoms_of(molecule)
    basis, count = fitted.basis, len(atoms)
    if basis.screening is not None or len(basis.centres) > count:
        raise InputError(
            f"An AmoebaMultipoleForce holds point multipoles on atoms, so it would lose this "
            f"result's {'virtual sites' if basis.screening is None else 'screening'}. Use the method 'mame'."
        )
    dipoles, quadrupoles = np.zeros((count, 3)), np.zeros((count, 3, 3))
    if basis.multipoles is not None:
        dipoles, quadrupoles = basis.multipoles.on_atoms(fitted.coefficients[count:], count)

    force, ranks = AmoebaMultipoleForce(), equivalence_classes(molecule)
    bonds_apart = Chem.GetDistanceMatrix(Chem.Mol(molecule))  # RDKit stores it on the molecule
    force.setPolarizationType(AmoebaMultipoleForce.Direct)
    for index, (atom, dipole, quadrupole) in enumerate(zip(atoms, dipoles, quadrupoles, strict=True)):
        frame = _frame(atom, basis.centres, ranks, dipole, quadrupole)
        if frame is None:
            raise InputError(
                f"The bonds of {atom_label(atom)} give its multipoles no local frame. "
                "Fit the molecule again with the method 'mame'."
            )
        # OpenMM's quadrupole is a third of Buckingham's.
        local = _tidied(frame.axes @ quadrupole @ frame.axes.T) * _NANOMETRE**2 / 3
        force.addMultipole(
            float(fitted.coefficients[index]),
            (_tidied(frame.axes @ dipole) * _NANOMETRE).tolist(),
            ((local + local.T) / 2).ravel().tolist(),
            getattr(AmoebaMultipoleForce, frame.kind),
            *frame.atoms,
            _THOLE,
            0.0,
            0.0,
        )
        for apart in range(1, 5):
            shell = np.flatnonzero(bonds_apart[index] == apart).tolist()
            force.setCovalentMap(index, getattr(AmoebaMultipoleForce, f"Covalent1{apart + 1}"), shell)
        force.setCovalentMap(index, AmoebaMultipoleForce.PolarizationCovalent11, [index])
    return force


def _frame(atom: Chem.Atom, xyz: Array, ranks: Indices, dipole: Array, quadrupole: Array) -> _Frame | None:
    """The frame that moves as MAME's terms do. One that is nearly singular would give huge forces."""
    if not dipole.any() and not quadrupole.any():
        return _Frame("NoAxisType", (-1, -1, -1), np.eye(3))
    index, near = atom.GetIdx(), _ranked(atom, ranks)
    if len(near) not in (1, 2, 3) or not (z := -outward(xyz, index, near)).any():
        return None
    if len(near) == 2:
        return _Frame("Bisector", (near[0], near[1], -1), _axes(z, xyz[near[1]] - xyz[index]))
    if len(near) == 3:
        # ThreeFold is the lone pair's own frame, but OpenMM's forces for it are not the energy's gradient.
        lead, *rest = bonds(xyz, index, near)
        return _Frame("ZBisect", (near[0], near[1], near[2]), _axes(lead, rest[0] + rest[1]))

    axial = np.allclose(dipole, (dipole @ z) * z, rtol=0, atol=1e-10) and np.allclose(
        quadrupole, (z @ quadrupole @ z) * (3 * np.outer(z, z) - np.eye(3)) / 2, rtol=0, atol=1e-10
    )
    if axial:
        return _Frame("ZOnly", (near[0], -1, -1), _axes(z, np.eye(3)[np.abs(z).argmin()]))
    beyond = [other for other in _ranked(atom.GetNeighbors()[0], ranks) if other != index]
    if not beyond:
        return None
    units = dict(zip(beyond, bonds(xyz, near[0], beyond), strict=True))
    first = max(beyond, key=lambda other: across(units[other], z).any())
    axes = _axes(z, units[first])
    second = next((other for other in beyond if side(units[other], axes[1])), -1)
    if second >= 0:
        # Given a y atom, OpenMM mirrors the multipoles whenever this volume is negative.
        axes[1] *= np.sign(np.linalg.det(xyz[[near[0], first, index]] - xyz[second]))
    return _Frame("ZThenX", (near[0], first, second), axes)


def _axes(z: Array, towards: Array) -> Array:
    x = towards - (towards @ z) * z
    x /= np.linalg.norm(x)
    return np.array([x, np.cross(z, x), z])


def _ranked(atom: Chem.Atom, ranks: Indices) -> list[int]:
    """Its neighbours: first those that are like no other, and of these the heaviest."""
    own = [ranks[other.GetIdx()] for other in atom.GetNeighbors()]
    keys = [
        (own.count(rank), -other.GetAtomicNum(), rank, other.GetIdx())
        for rank, other in zip(own, atom.GetNeighbors(), strict=True)
    ]
    return [key[-1] for key in sorted(keys)]


def _tidied(components: Array) -> Array:
    """What is zero in the local frame should not be left as a rounding error."""
    return np.where(np.abs(components) < 1e-12, 0.0, components)
