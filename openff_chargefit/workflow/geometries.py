"""Which geometries (Å) of a molecule are fitted, and which of its fragments are computed apart."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rdkit import Chem
from scipy.spatial.distance import pdist

from openff_chargefit.chemistry.coordinates import checked_coordinates, has_geometry
from openff_chargefit.chemistry.elements import is_transition_metal
from openff_chargefit.chemistry.molecule import atom_label, atoms_of, conformers_of, name_of
from openff_chargefit.chemistry.stereo import settle_stereo, undefined_stereo
from openff_chargefit.core.lengths import in_angstrom
from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.errors import ChargeFitError, warn
from openff_chargefit.options.settings import Settings
from openff_chargefit.workflow.inputs import Input, fragments_of, multiplicity_of
from openff_chargefit.workflow.optimisation import Optimiser

MAX_MADE_ATOMS = 300
_GAP = 10.0
"""Å between the fragments of a salt."""


@dataclass(frozen=True, eq=False)
class Piece:
    """What is computed as a whole: the molecule, or a fragment of a salt."""

    atoms: Indices
    molecule: Chem.Mol
    multiplicity: int
    conformers: tuple[Array, ...] = ()
    in_water: tuple[bool, ...] = ()
    shift: float = 0.0
    """How far along x it lies from these coordinates in the result's conformers."""


def chosen_conformers(given: Input, settings: Settings, *, own_by_default: bool) -> Any:
    """The `conformers` option with its default filled in: a count, "input", "esp" or coordinates."""
    asked = settings.conformers
    if given.attached:
        if asked is not None and not isinstance(asked, str):
            raise ChargeFitError("The geometries of `esp` are the conformers. Leave `conformers` out.")
        return "esp"
    if asked is not None:
        return asked
    metal = any(is_transition_metal(atom.GetAtomicNum()) for atom in atoms_of(given.molecule))
    return "input" if (own_by_default or metal) and has_geometry(given.molecule) else 1


def pieces_of(given: Input, choice: Any) -> list[Piece]:
    """The pieces, checked, with the coordinates that the user gave for them."""
    molecule = given.molecule
    if isinstance(choice, int):
        return _apart(molecule, given.multiplicity)
    if choice == "esp":
        conformers = [item.coordinates * BOHR for item in given.attached]
    elif choice == "input":
        if not molecule.GetNumConformers():
            raise ChargeFitError(
                "conformers='input', but the molecule has no coordinates. Leave `conformers` out."
            )
        conformers = [
            checked_coordinates(molecule, own.GetPositions(), f"Conformer {index}", drawn=not own.Is3D())
            for index, own in enumerate(molecule.GetConformers())
        ]
    else:
        conformers = [
            checked_coordinates(molecule, in_angstrom(xyz), f"Conformer {index}")
            for index, xyz in enumerate(choice)
        ]
    multiplicity = multiplicity_of(molecule, given.multiplicity)
    return [Piece(np.arange(molecule.GetNumAtoms()), molecule, multiplicity, tuple(conformers))]


def with_geometries(pieces: list[Piece], choice: Any, optimiser: Optimiser) -> list[Piece]:
    done: list[Piece] = []
    edge = 0.0
    for piece in pieces:
        if isinstance(choice, int):
            conformers, in_water = optimiser.made(_settled(piece.molecule), piece.multiplicity, choice)
        else:
            conformers, in_water = optimiser.optimised(
                piece.molecule, piece.multiplicity, list(piece.conformers)
            )
        along = np.array(conformers)[:, :, 0]
        shift = float(edge + _GAP - along.min()) if done else 0.0
        edge = along.max() + shift
        done.append(replace(piece, conformers=tuple(conformers), in_water=tuple(in_water), shift=shift))
    return done


def assembled(pieces: list[Piece], count: int) -> list[Array]:
    """Conformers of the whole molecule. A piece that has fewer than the others repeats its own."""
    conformers = [np.empty((count, 3)) for _ in range(max(len(piece.conformers) for piece in pieces))]
    for index, positions in enumerate(conformers):
        for piece in pieces:
            positions[piece.atoms] = piece.conformers[index % len(piece.conformers)] + [piece.shift, 0, 0]
    return conformers


def first_occurrences(conformers: tuple[Array, ...], *, any_frame: bool) -> list[int]:
    """For each conformer, the index of the first that is the same, within what a file's digits blur."""
    if len(conformers) == 1:
        return [0]
    shapes = [pdist(positions) if any_frame else positions for positions in conformers]
    firsts: list[int] = []
    for index, shape in enumerate(shapes):
        same = (other for other in sorted(set(firsts)) if np.abs(shape - shapes[other]).max(initial=0) < 3e-4)
        firsts.append(next(same, index))
    return firsts


def _apart(molecule: Chem.Mol, stated: int | None) -> list[Piece]:
    fragments = fragments_of(molecule)
    for _, fragment in fragments:
        if fragment.GetNumAtoms() > MAX_MADE_ATOMS:
            raise ChargeFitError(
                f"{fragment.GetNumAtoms():,} atoms are past the limit of {MAX_MADE_ATOMS} for making a "
                "conformer. Fit capped residues with fit_residue, or give coordinates and use the method "
                "'gdac'."
            )
        for atom in atoms_of(fragment):
            if atom.GetDegree() and is_transition_metal(atom.GetAtomicNum()):
                raise ChargeFitError(
                    f"The graph does not say how the ligands lie around {atom.GetSymbol()}. "
                    "Give the complex with its 3D coordinates, and `multiplicity`."
                )
    # A multiplicity that is given belongs to the one fragment that can have unpaired electrons.
    open_shells = [
        index
        for index, (_, fragment) in enumerate(fragments)
        if any(
            a.GetNumRadicalElectrons() or is_transition_metal(a.GetAtomicNum()) for a in atoms_of(fragment)
        )
    ]
    if len(fragments) > 1 and len(open_shells) != 1 and (stated or 1) != 1:
        raise ChargeFitError(
            f"The fragments are computed apart, and it is not clear which has multiplicity {stated}. "
            "Fit each on its own, or give coordinates for the complex."
        )
    owner = open_shells[0] if len(open_shells) == 1 else 0 if len(fragments) == 1 else None
    return [
        Piece(atoms, fragment, multiplicity_of(fragment, stated if owner in (index, None) else None))
        for index, (atoms, fragment) in enumerate(fragments)
    ]


def _settled(molecule: Chem.Mol) -> Chem.Mol:
    undefined = undefined_stereo(molecule)
    if undefined and has_geometry(molecule) and np.isfinite(positions := conformers_of(molecule)[0]).all():
        return settle_stereo(molecule, positions)
    if undefined:
        places = ", ".join(
            "=".join(atom_label(molecule.GetAtomWithIdx(i)) for i in atoms) for atoms in undefined
        )
        warn(
            f"The stereochemistry of {name_of(molecule)} is undefined at {places}. One isomer is fitted, the "
            "same every time. Diastereomers have different charges: define it."
        )
    return molecule
