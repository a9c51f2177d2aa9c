"""A user's own charges, checked and put into the atom order of the molecule that is compared."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.matching import CovalentGraph, formula, isomorphisms, match_atoms
from openff_chargefit.chemistry.molecule import atomic_numbers, atoms_of, is_openff, to_rdkit
from openff_chargefit.chemistry.poses import poses_of
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.checks import refusal
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ChargeFitError, InputError, kind_of
from openff_chargefit.fitting.space import class_means
from openff_chargefit.forcefields.charge_models import in_elementary_charges
from openff_chargefit.formats.molecules.partial_charges import read_charged_molecules
from openff_chargefit.formats.results_json import load_result
from openff_chargefit.result import ChargeResult

_PROPERTIES = ("PartialCharge", "_TriposPartialCharge", "_GasteigerCharge")
_TOTAL = 0.05
"""e. Files round their charges."""
_EQUAL = 0.002
"""e. Programs put what their rounding leaves on one atom."""
_KINDS = "a charge for each atom, a charged OpenFF or RDKit molecule, a result, or an SDF, mol2 or JSON file"


@dataclass(frozen=True, eq=False)
class GivenCharges:
    label: str
    charges: Array
    molecule: Chem.Mol | None
    """The one whose atom order they have. `None` stands for the molecule that is compared."""

    def in_order(self, molecule: Chem.Mol, conformers: Sequence[Array]) -> Array:
        """`conformers` (Å) show the stereochemistry. A mirror image has the same charges."""
        if self.molecule is None:
            return self.charges
        numbers, poses = atomic_numbers(molecule), poses_of(self.molecule)
        for positions in (sign * xyz for sign in (1, -1) for xyz in conformers):
            with suppress(InputError):
                order = match_atoms(self.molecule, numbers, positions, poses)
                return self.charges[np.argsort(order)]
        raise InputError(
            f"In `charges`, {self.label!r}: They are of another stereoisomer, or bonded otherwise than the "
            "conformers that are scored."
        )


def checked_labels(charges: Any, taken: Sequence[str]) -> dict[str, Any]:
    if charges is None:
        return {}
    if not isinstance(charges, Mapping):
        raise refusal("charges", charges, "a dict of labels and their charges, as in {'mine': 'ligand.mol2'}")
    for label in charges:
        if not isinstance(label, str) or not label.strip() or not label.isprintable():
            raise InputError(f"A label in `charges` must be one line of text, not {label!r:.80}.")
        if label in taken:
            raise InputError(f"The label {label!r} in `charges` is a method's name too. Choose another.")
    return dict(charges)


def read_charges(label: str, given: Any, molecule: Chem.Mol) -> GivenCharges:
    """Refuses all that does not need a geometry."""
    try:
        charges, theirs = _read(given)
        if theirs is not None:
            _check_same_graph(theirs, charges, molecule)
        elif charges.shape != (count := molecule.GetNumAtoms(),):
            raise InputError(
                f"Their shape is {charges.shape}, but the molecule has {count} atoms with its hydrogens."
            )
        if not np.isfinite(charges).all():
            raise InputError("They hold NaN or infinity.")
        if abs(charges.sum() - (total := Chem.GetFormalCharge(molecule))) > _TOTAL:
            raise InputError(f"They add up to {charges.sum():+.3f}, but the molecule's charge is {total}.")
    except ChargeFitError as error:
        raise kind_of(error)(f"In `charges`, {label!r}: {error}") from None
    return GivenCharges(label, charges, theirs)


def _read(given: Any) -> tuple[Array, Chem.Mol | None]:
    if isinstance(given, str | os.PathLike):
        given = _in_file(given)
    if isinstance(given, ChargeResult):
        given = given.to_rdkit()
    if isinstance(given, Chem.Mol):
        atoms = atoms_of(molecule := to_rdkit(given))
        for name in _PROPERTIES:
            if all(atom.HasProp(name) for atom in atoms):
                return _numbers([atom.GetProp(name) for atom in atoms]), molecule
        raise InputError("The molecule does not have the property `PartialCharge` on every atom.")
    if is_openff(given):
        if given.partial_charges is None:
            raise InputError("The molecule has no partial charges. Assign them first.")
        return _numbers(given.partial_charges), to_rdkit(given)
    return _numbers(given), None


def _in_file(path: str | os.PathLike[str]) -> ChargeResult | Chem.Mol:
    if os.fsdecode(path).lower().endswith((".json", ".json.gz")):
        return load_result(path)
    first, *more = islice(read_charged_molecules(path), 2)
    if more:
        raise InputError(f"{path} holds more than one molecule. Give a file of this one alone.")
    return first


def _numbers(given: Any) -> Array:
    try:
        return np.array(in_elementary_charges(given), dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"Expected {_KINDS}, not {given!r:.80}.") from None


def _check_same_graph(theirs: Chem.Mol, charges: Array, molecule: Chem.Mol) -> None:
    ours, other = CovalentGraph.of(molecule), CovalentGraph.of(theirs)
    if (ours.numbers, ours.bonds) == (other.numbers, other.bonds):
        return
    if sorted(ours.numbers) != sorted(other.numbers):
        raise InputError(
            f"They are of {formula(other.numbers)}, but the molecule is {formula(ours.numbers)}."
        )
    next(isomorphisms(ours, other))
    spread = np.abs(charges - class_means(equivalence_classes(theirs), charges))
    if not poses_of(theirs) and spread.max() > _EQUAL:
        raise InputError(
            "Their atoms are in another order, and equivalent ones differ in charge, but no coordinates say "
            "which is which. Give them with 3D coordinates, or as an array in the molecule's order."
        )
