"""What is computed as a whole: the molecule, or each ion of a salt. With its spin, and the user's poses."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.arrangement import with_cis_and_trans
from openff_chargefit.chemistry.backbones import backbone_angles
from openff_chargefit.chemistry.coordinates import checked_coordinates, has_geometry
from openff_chargefit.chemistry.elements import is_transition_metal
from openff_chargefit.chemistry.ions import close_ion_shells
from openff_chargefit.chemistry.isomers import diastereomers
from openff_chargefit.chemistry.molecule import atomic_numbers, atoms_of
from openff_chargefit.chemistry.spin import certain_multiplicity, may_be_open
from openff_chargefit.core.lengths import in_angstrom
from openff_chargefit.core.units import BOHR, BOLTZMANN, Array, Indices
from openff_chargefit.errors import InputError, LimitError, warn
from openff_chargefit.options.settings import Settings
from openff_chargefit.workflow.inputs import Input

MAX_MADE_ATOMS = 300
MAX_COMPONENTS = 1000
_ROOM_TEMPERATURE = 298.15


@dataclass(frozen=True, eq=False)
class Pose:
    """One conformer of one component."""

    positions: Array
    """(atoms, 3), Å."""
    weight: float | None = None
    """If the user or an ensemble gave one."""
    in_water: bool = False
    """Whether it was optimised in implicit water."""
    external: tuple[Any, ...] = ()
    """Its `Attached` data from `esp`, then from `solvated_esp`."""
    isomer: int = 0
    """Which of its component's `isomers` it is a conformer of."""
    estimated: bool = False
    """Whether it gets no SCF, but an estimate from its isomer's first pose. Such poses come last."""


@dataclass(frozen=True, eq=False)
class Component:
    atoms: Indices
    molecule: Chem.Mol
    multiplicity: int
    poses: tuple[Pose, ...] = ()
    boltzmann: bool = False
    """Whether the poses' energies decide their weights."""
    shift: float = 0.0
    """How far along x it lies from its poses in the result's conformers, Å."""
    isomers: tuple[Chem.Mol, ...] = ()
    """The diastereomers whose conformers are made here. Empty for the user's own conformers."""
    final: bool = False
    """Whether its poses are those that are fitted."""

    def normalised_weights(self, energies: Array | None = None) -> tuple[float, ...]:
        """`energies` are the poses', in hartree, if they are known. Each diastereomer has an equal share."""
        isomers = np.array([pose.isomer for pose in self.poses])
        weights = np.array([1.0 if pose.weight is None else pose.weight for pose in self.poses])
        if self.boltzmann:
            if energies is None:
                raise InputError(
                    "Boltzmann weights need each conformer's SCF energy, which is not known here. "
                    "Give `conformer_weights` as numbers."
                )
            lowest = np.array([energies[isomers == isomer].min() for isomer in isomers])
            weights = np.exp((lowest - energies) / (BOLTZMANN * _ROOM_TEMPERATURE))
        totals = np.array([weights[isomers == isomer].sum() for isomer in isomers])
        return tuple((weights / totals / len(set(isomers))).tolist())


def chosen_conformers(given: Input, settings: Settings, *, own_by_default: bool) -> int | str:
    """The `conformers` option with its default filled in: a count, its word, "esp" or "given"."""
    asked = settings.conformers
    if given.attached:
        if asked is not None and (not isinstance(asked, str) or is_made(asked)):
            raise InputError("The geometries of `esp` are the conformers. Leave `conformers` out.")
        return "esp"
    if asked is not None:
        return asked if isinstance(asked, int | str) else "given"
    metal = any(is_transition_metal(atom.GetAtomicNum()) for atom in atoms_of(given.molecule))
    return "input" if (own_by_default or metal) and has_geometry(given.molecule) else 1


def is_made(conformers: int | str) -> bool:
    return isinstance(conformers, int) or conformers in ("backbones", "ensemble")


def components_of(
    given: Input, conformers: int | str, settings: Settings, *, sample_isomers: bool = False
) -> tuple[Component, ...]:
    """Checked. They have no poses yet if `conformers` are to be made."""
    molecule, weights = given.molecule, settings.conformer_weights
    boltzmann = weights == "boltzmann"
    if conformers == "backbones" and not backbone_angles(molecule):
        raise InputError(
            "conformers='backbones' needs an α-amino acid with a peptide bond outside rings. Give a count."
        )
    if is_made(conformers):
        apart = _apart(molecule, given.multiplicity)
        if isinstance(weights, tuple):
            raise InputError("`conformer_weights` as numbers need your own conformers. Use 'boltzmann'.")
        return tuple(
            replace(own, boltzmann=boltzmann, isomers=_isomers(own.molecule, sample_isomers)) for own in apart
        )
    poses = own_poses(given, conformers, settings)
    multiplicity = multiplicity_of(molecule, given.multiplicity, poses[0].positions)
    if isinstance(weights, tuple):
        if len(weights) != len(poses):
            raise InputError(f"`conformer_weights` has {len(weights)} numbers for {len(poses)} conformers.")
        poses = [replace(pose, weight=weight) for pose, weight in zip(poses, weights, strict=True)]
    return (Component(np.arange(molecule.GetNumAtoms()), molecule, multiplicity, tuple(poses), boltzmann),)


def own_poses(given: Input, source: int | str, settings: Settings) -> list[Pose]:
    molecule = given.molecule
    if source == "esp":
        return [
            Pose(item.coordinates * BOHR, item.weight, external=(item, *given.solvated[index : index + 1]))
            for index, item in enumerate(given.attached)
        ]
    if isinstance(settings.conformers, tuple):
        return [
            Pose(checked_coordinates(molecule, in_angstrom(xyz), f"Conformer {index}"))
            for index, xyz in enumerate(settings.conformers)
        ]
    if not molecule.GetNumConformers():
        raise InputError("conformers='input', but the molecule has no coordinates. Leave `conformers` out.")
    return [
        Pose(checked_coordinates(molecule, own.GetPositions(), f"Conformer {index}", drawn=not own.Is3D()))
        for index, own in enumerate(molecule.GetConformers())
    ]


def multiplicity_of(molecule: Chem.Mol, stated: int | None, positions: Array | None = None) -> int:
    """The multiplicity of something that is computed as a whole, checked against its electrons."""
    charge = Chem.GetFormalCharge(molecule)
    electrons = sum(atomic_numbers(molecule)) - charge
    if electrons <= 0:
        raise InputError(f"A charge of {charge:+} leaves no electrons, so there is nothing to compute.")
    multiplicity = stated or certain_multiplicity(molecule, positions)
    if (electrons + multiplicity) % 2 == 0 or multiplicity > electrons + 1:
        raise InputError(
            f"Charge {charge} and multiplicity {multiplicity} are impossible: {electrons} electrons need an "
            f"{'even' if electrons % 2 else 'odd'} multiplicity of at most {electrons + 1}. "
            "Correct `multiplicity` or the formal charges."
        )
    return multiplicity


def separated(molecule: Chem.Mol) -> list[tuple[Any, Chem.Mol]]:
    """The atoms of each component, in rising order, and the component as a molecule."""
    if (count := len(Chem.GetMolFrags(molecule))) == 1:
        return [(np.arange(molecule.GetNumAtoms()), molecule)]
    # RDKit copies the whole molecule for each one.
    if count > MAX_COMPONENTS:
        raise LimitError(
            f"{count:,} unbonded components are past the limit of {MAX_COMPONENTS:,}. Fit each kind of "
            "molecule once, on its own."
        )
    atoms: list[tuple[int, ...]] = []
    parts = Chem.GetMolFrags(molecule, asMols=True, fragsMolAtomMapping=atoms)
    for part in parts:
        close_ion_shells(part)
    return [(np.array(own), part) for own, part in zip(atoms, parts, strict=True)]


def _isomers(molecule: Chem.Mol, sample: bool) -> tuple[Chem.Mol, ...]:
    isomers = diastereomers(molecule, sample=sample)
    if len(isomers) > 1 and not sample:
        names = ", ".join(Chem.MolToSmiles(Chem.RemoveHs(isomer)) for isomer in isomers)
        warn(
            f"The stereochemistry is undefined, so {len(isomers)} diastereomers are fitted together, and the "
            f"charges serve each: {names}."
        )
    return isomers


def _apart(molecule: Chem.Mol, stated: int | None) -> list[Component]:
    parts = separated(molecule)
    for _, part in parts:
        if part.GetNumAtoms() > MAX_MADE_ATOMS:
            raise LimitError(
                f"{part.GetNumAtoms():,} atoms are past the limit of {MAX_MADE_ATOMS} for making a "
                "conformer. Use 'resp' with fragments=True, or give coordinates and use the method 'gdac'."
            )
        for atom in atoms_of(part):
            if atom.GetDegree() and is_transition_metal(atom.GetAtomicNum()):
                raise InputError(
                    f"The graph does not say how the ligands lie around {atom.GetSymbol()}. "
                    "Give the complex with its 3D coordinates."
                )
        if (centre := with_cis_and_trans(part)) and not has_geometry(part):
            raise InputError(
                f"The graph does not say which ligands of {centre.GetSymbol()} are cis and which trans. "
                "Give the molecule with its 3D coordinates, and conformers='input'."
            )
    spins = _shared_out([part for _, part in parts], stated)
    return [
        Component(atoms, part, multiplicity_of(part, spin))
        for (atoms, part), spin in zip(parts, spins, strict=True)
    ]


def _shared_out(parts: list[Chem.Mol], stated: int | None) -> list[int | None]:
    """A multiplicity that is given belongs to the one component that can have unpaired electrons."""
    if len(parts) == 1 or stated is None:
        return [stated] * len(parts)
    with suppress(InputError):
        if stated == 1 + sum(certain_multiplicity(part) - 1 for part in parts):
            return [None] * len(parts)
    open_shells = list(map(may_be_open, parts))
    if sum(open_shells) != 1 and stated != 1:
        raise InputError(
            f"The components are computed apart, and it is not clear which has multiplicity {stated}. "
            "Fit each on its own, or give coordinates for the complex."
        )
    return [stated if is_open else None for is_open in open_shells]
