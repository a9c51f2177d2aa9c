"""Tie potentials and wavefunctions from elsewhere to a molecule, and check that they belong to it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.connectivity import van_der_waals_radii
from openff_chargefit.chemistry.matching import formula, match_atoms
from openff_chargefit.chemistry.perception import Evidence, Given, understand
from openff_chargefit.core.given_potential import Potential, in_atomic_units
from openff_chargefit.core.potentials import SampledPotential, depths, free_fit, thinned
from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.errors import ChargeFitError, InputError, kind_of, named, warn
from openff_chargefit.formats.quantum import read_esp
from openff_chargefit.workflow.esp.placement import check_around, surrounded

if TYPE_CHECKING:
    from openff_chargefit.qm.wavefunction import Wavefunction

    Source = SampledPotential | Wavefunction


@dataclass(frozen=True, eq=False)
class Attached:
    """One conformer's quantum data, seen in a molecule's atom order."""

    source: "Source"
    coordinates: Array
    """(atoms, 3), bohr, in the molecule's order and the source's frame."""
    order: Indices
    """The molecule's atom i is the source's atom `order[i]`."""

    @property
    def weight(self) -> float | None:
        """The conformer's, if it came with one."""
        return self.source.conformer_weight if isinstance(self.source, SampledPotential) else None


def sources(esp: Any) -> "list[Source]":
    """Whatever a user passes as `esp=`, read and flattened: one item a conformer."""
    found: list[Source] = []
    items = esp if isinstance(esp, list | tuple) else [esp]
    # Files are read together, so that Psi4's two find each other.
    for are_paths, group in groupby(items, lambda item: isinstance(item, str | os.PathLike)):
        for source in read_esp(*group) if are_paths else (s for item in group for s in _unpack(item)):
            # Either of Psi4's files reads as the pair, and one conformer must not count as two.
            if not any(_same_pair(source, other) for other in found):
                found.append(source)
    if not found:
        raise InputError("esp= is empty. Pass a file name, what read_esp returns, or a PySCF calculation.")
    return found


def _unpack(item: Any) -> "list[Source]":
    if isinstance(item, list | tuple):
        return sources(item)
    if isinstance(item, Potential):
        source = in_atomic_units(item)
        # Weights can rule points out, and come with the points of a fit.
        if item.weights is None:
            check_around(source)
        return [source]
    if isinstance(item, SampledPotential):
        return [item]
    from openff_chargefit.qm.imported import from_pyscf
    from openff_chargefit.qm.wavefunction import Wavefunction

    if isinstance(item, Wavefunction):
        return [item]
    if any(base.__module__.startswith("pyscf.") for base in type(item).__mro__):
        return [from_pyscf(item)]
    raise InputError(
        "esp= takes file names, what read_esp returns, Potentials, or PySCF calculations, not "
        f"{type(item).__name__}."
    )


def _same_pair(first: "Source", second: "Source") -> bool:
    return (
        isinstance(first, SampledPotential)
        and isinstance(second, SampledPotential)
        and first.coordinates is None
        and np.array_equal(first.points, second.points)
        and np.array_equal(first.values, second.values)
    )


def stated_state(
    found: "Sequence[Source]", charge: int | None = None, multiplicity: int | None = None
) -> tuple[int | None, int | None]:
    """The total charge and multiplicity that the user or the sources state, on which all must agree.

    Pass them to `read_molecules`, so that they count as given before bonds are perceived.
    """
    formulas = list(dict.fromkeys(formula(own.numbers) for own in found if own.numbers is not None))
    if len(formulas) > 1:
        raise InputError(
            f"`esp` holds different molecules ({', '.join(formulas)}), not the conformers of one. Fit each "
            "to its own potentials. That goes for the ions of a salt too, if they were computed apart."
        )
    return _agreed(found, "charge", charge), _agreed(found, "multiplicity", multiplicity)


def _agreed(found: "Sequence[Source]", what: str, value: int | None) -> int | None:
    witness = "was asked for"
    for source in found:
        stated = getattr(source, what)
        if value is None:
            value, witness = stated, f"is in {_name(source)}"
        elif stated not in (None, value):
            raise InputError(f"{_name(source)} has {what} {stated}, but {what} {value} {witness}.")
    return value


def _name(source: "Source") -> str:
    return source.origin or "the potential"


def source_name(source: Any) -> str:
    """For the provenance, which is shared: a file's name without the user's folders."""
    return PurePath(source.origin).name or "given"


def same_data(first: Any, second: Any) -> bool:
    """Whether two sources on one geometry hold the same data too."""
    name = "values" if isinstance(first, SampledPotential) else "density_matrix"
    return first is second or np.array_equal(getattr(first, name), getattr(second, name, ()))


def attach(
    esp: Any, molecule: Chem.Mol | None, *, charge: int | None = None, multiplicity: int | None = None
) -> tuple[Chem.Mol, list[Attached]]:
    """The molecule, perceived from the data if `None`, and each conformer's data in its atom order."""
    found = sources(esp)
    asked = multiplicity
    charge, multiplicity = stated_state(found, charge, multiplicity)
    if molecule is None:
        molecule = _perceive(found, charge, multiplicity)
    else:
        _check_state(molecule, found, charge, multiplicity, asked)
    poses = [conformer.GetPositions() for conformer in molecule.GetConformers() if conformer.Is3D()]
    numbers = [atom.GetAtomicNum() for atom in molecule.GetAtoms()]
    attached = []
    for index, source in enumerate(found):
        try:
            if source.coordinates is None:
                assert isinstance(source, SampledPotential)
                order, coordinates = np.arange(len(numbers)), surrounded(source, numbers, poses, index)
            else:
                order = match_atoms(molecule, source.numbers, source.coordinates * BOHR, poses)
                coordinates = source.coordinates[order]
            if isinstance(source, SampledPotential) and source.charge is None:
                _check_total(source, numbers, coordinates, Chem.GetFormalCharge(molecule))
        except ChargeFitError as error:
            conformer = f" (conformer {index + 1})" if len(found) > 1 else ""
            raise kind_of(error)(named(_name(source), error, conformer)) from None
        attached.append(Attached(source, coordinates, order))
        # Without a geometry of its own, symmetric atoms at least keep their identity between conformers.
        poses = poses or ([coordinates * BOHR] if source.coordinates is not None else [])
    if all(item.weight == 0 for item in attached):
        raise InputError("Every potential has a `conformer_weight` of 0.")
    return molecule, attached


def _perceive(found: "list[Source]", charge: int | None, multiplicity: int | None) -> Chem.Mol:
    source = next((source for source in found if source.numbers is not None), found[0])
    if source.numbers is None or source.coordinates is None:
        missing = "elements" if source.coordinates is not None else "atoms"
        raise InputError(
            f"{_name(source)} holds no {missing}. Give the molecule too, as in "
            "'assign molecule.mol2 --esp FILE' or fit_charges(molecule, esp=...)."
        )
    if charge is None and isinstance(source, SampledPotential):
        measured = measured_charge(source, source.numbers, source.coordinates)
        if measured is not None and abs(measured - round(measured)) < 0.2:
            charge = round(measured)
            warn(f"{_name(source)} states no total charge; {charge} is taken from its potential.")
    evidence = Evidence(source.numbers, source.coordinates * BOHR, all_hydrogens=True)
    try:
        return understand(
            evidence, Given(charge, multiplicity), lambda note: warn(named(_name(source), note))
        )
    except ChargeFitError as error:
        raise kind_of(error)(named(_name(source), error)) from None


def _check_state(
    molecule: Chem.Mol, found: "list[Source]", charge: int | None, multiplicity: int | None, asked: int | None
) -> None:
    witness = next((_name(source) for source in found if source.charge is not None), "the charge option")
    if charge not in (None, total := Chem.GetFormalCharge(molecule)):
        raise InputError(
            f"The total charge is {charge} in {witness}, but the molecule's formal charges add up to {total}."
        )
    own = 1 + sum(atom.GetNumRadicalElectrons() for atom in molecule.GetAtoms())
    if asked is None and multiplicity not in (None, own):
        raise InputError(
            f"The multiplicity is {multiplicity} in {witness}, but the molecule's radical electrons "
            f"give {own}. If the file is right, confirm it with --multiplicity (multiplicity=)."
        )


def measured_charge(source: SampledPotential, numbers: Sequence[int], coordinates: Array) -> float | None:
    """The total charge that the potential shows, if enough points lie outside the molecule."""
    points, values = thinned(source, 20_000)
    outside = depths(points, coordinates, van_der_waals_radii(numbers) / BOHR) > (1.4 if source.volume else 1)
    if outside.sum() < 5 * len(numbers):
        return None
    return float(free_fit(points[outside], values[outside], coordinates).sum())


def _check_total(source: SampledPotential, numbers: list[int], coordinates: Array, charge: int) -> None:
    measured = measured_charge(source, numbers, coordinates)
    if measured is not None and not abs(measured - charge) < 0.5:
        raise InputError(
            f"the potential is that of a total charge of {measured:+.2f}, but the molecule's is {charge}. "
            "Correct the molecule, or give --charge and --multiplicity if its file holds no charges."
        )
