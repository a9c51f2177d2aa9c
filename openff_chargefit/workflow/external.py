"""Tie potentials and wavefunctions from elsewhere to a molecule, and check that they belong to it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, product
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.connectivity import van_der_waals_radii
from openff_chargefit.chemistry.matching import match_atoms
from openff_chargefit.chemistry.molecule import label
from openff_chargefit.chemistry.perception import Evidence, Given, understand
from openff_chargefit.core.potentials import SampledPotential, depths, free_fit, thinned
from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.errors import ChargeFitError, InputError, kind_of, warn
from openff_chargefit.formats.quantum import read_esp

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
    if isinstance(item, SampledPotential):
        return [item]
    from openff_chargefit.qm.imported import from_pyscf
    from openff_chargefit.qm.wavefunction import Wavefunction

    if isinstance(item, Wavefunction):
        return [item]
    if any(base.__module__.startswith("pyscf.") for base in type(item).__mro__):
        return [from_pyscf(item)]
    raise InputError(
        f"esp= takes file names, what read_esp returns, or PySCF calculations, not {type(item).__name__}."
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
                order, coordinates = np.arange(len(numbers)), _surrounded(source, numbers, poses, index)
            else:
                order = match_atoms(molecule, source.numbers, source.coordinates * BOHR, poses)
                coordinates = source.coordinates[order]
            if isinstance(source, SampledPotential) and source.charge is None:
                _check_total(source, numbers, coordinates, Chem.GetFormalCharge(molecule))
        except ChargeFitError as error:
            conformer = f" (conformer {index + 1})" if len(found) > 1 else ""
            raise kind_of(error)(f"{_name(source)}{conformer}: {error}") from None
        attached.append(Attached(source, coordinates, order))
        # Without a geometry of its own, symmetric atoms at least keep their identity between conformers.
        poses = poses or ([coordinates * BOHR] if source.coordinates is not None else [])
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
        measured = _total(source, source.numbers, source.coordinates)
        if measured is not None and abs(measured - round(measured)) < 0.2:
            charge = round(measured)
            warn(f"{_name(source)} states no total charge; {charge} is taken from its potential.")
    evidence = Evidence(source.numbers, source.coordinates * BOHR, all_hydrogens=True)
    try:
        return understand(
            evidence, Given(charge, multiplicity), lambda note: warn(f"{_name(source)}: {note}")
        )
    except ChargeFitError as error:
        raise kind_of(error)(f"{_name(source)}: {error}") from None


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


def _total(source: SampledPotential, numbers: Sequence[int], coordinates: Array) -> float | None:
    """The total charge that the potential shows, if enough points lie outside the molecule."""
    points, values = thinned(source, 20_000)
    outside = depths(points, coordinates, van_der_waals_radii(numbers) / BOHR) > (1.4 if source.volume else 1)
    if outside.sum() < 5 * len(numbers):
        return None
    return float(free_fit(points[outside], values[outside], coordinates).sum())


def _check_total(source: SampledPotential, numbers: list[int], coordinates: Array, charge: int) -> None:
    measured = _total(source, numbers, coordinates)
    if measured is not None and not abs(measured - charge) < 0.5:
        raise InputError(
            f"the potential is that of a total charge of {measured:+.2f}, but the molecule's is {charge}. "
            "Correct the molecule, or give --charge and --multiplicity if its file holds no charges."
        )


def _surrounded(source: SampledPotential, numbers: list[int], poses: list[Array], index: int) -> Array:
    """The molecule's conformer, in bohr, that the points were laid around."""
    if not poses:
        raise InputError(
            "the file holds no atoms, so the molecule needs the 3D coordinates of that calculation. "
            "Give it as the XYZ, SDF or mol2 file that the job was made from."
        )
    points, _ = thinned(source, 20_000)
    centres = _sphere_centres(source.points[:20_000])
    first = index % len(poses)  # conformers usually come in the order of their files
    candidates = [pose / BOHR for pose in poses[first:] + poses[:first]]
    faults = [_fault(points, centres, numbers, pose) for pose in candidates]
    if possible := [pose for pose, fault in zip(candidates, faults, strict=True) if not fault]:
        # Conformers can share most of their atoms' places, so the best one is taken, not the first.
        shares = [_share_on_shells(source.points, pose) for pose in possible]
        if max(shares) > 0.25:
            return possible[int(np.argmax(shares))]
        for pose in possible:
            if _fills_cavity(source.points, numbers, pose):
                return pose
        raise InputError(
            "the file holds no atoms, and its points do not follow the molecule's shape, so nothing shows "
            "that both are in one frame. Give the geometry of that calculation, in its frame, or a file that "
            "has the atoms too, such as a Molden file."
        )
    in_bohr = any(not _fault(points * BOHR, centres * BOHR, numbers, pose / BOHR) for pose in poses)
    advice = (
        "They would if they were in bohr: use read_esp(path, grid_unit='bohr')."
        if in_bohr
        else "Give the geometry of that calculation, in its frame: Psi4 moves a molecule unless told "
        "no_com and no_reorient."
    )
    raise InputError(f"the points do not surround the molecule's geometry: {faults[0]}. {advice}")


def _share_on_shells(points: Array, coordinates: Array) -> float:
    """The share of the atoms whose nearest points are at one distance, which confirms their places."""
    from scipy.spatial import KDTree

    distances, _ = KDTree(points).query(coordinates, k=min(len(points), 5))
    spread = np.ptp(distances.reshape(len(coordinates), -1), axis=1)
    return float((spread < 0.003 / BOHR).mean())


def _fills_cavity(points: Array, numbers: list[int], coordinates: Array) -> bool:
    """Whether the molecule fits the hollow that radii by element have cut out of the points, with no play."""
    from scipy.spatial import KDTree

    tree, elements = KDTree(points * BOHR), np.array(numbers)
    groups = [elements == number for number in set(numbers)]
    steps = 0.04 * np.array(list(product((0, -1, 1), repeat=3)))
    nearest = tree.query(coordinates * BOHR + steps[:, None])[0]  # (steps, atoms), Å
    radii = np.array([nearest[:, group].min(axis=1) for group in groups])
    has_play = (radii > radii[:, :1] + 0.01).all(axis=0).any()
    gaps = np.concatenate([np.sort(nearest[0, group])[1:] - nearest[0, group].min() for group in groups])
    # Not all atoms reach the surface.
    return not has_play and (gaps < 0.03).sum() > 0.3 * len(gaps)


def _sphere_centres(points: Array) -> Array:
    """The centres of the spheres on which runs of points lie, as they do in Merz-Kollman shells."""
    runs = points[: len(points) // 8 * 8].reshape(-1, 8, 3)
    middle = runs.mean(axis=1, keepdims=True)
    runs = runs - middle
    squares = (runs**2).sum(axis=2, keepdims=True)
    squares -= squares.mean(axis=1, keepdims=True)
    centres = np.linalg.pinv(2 * runs) @ squares
    exact = np.abs(2 * runs @ centres - squares).max(axis=(1, 2)) < 1e-3
    # A ring fixes no centre, and the corners of a lattice's cells lie on spheres by accident.
    solid = np.linalg.svd(runs, compute_uv=False)[:, 2] > 0.2
    found = (centres[:, :, 0] + middle[:, 0])[exact & solid]
    many = len(found) > max(3, 0.05 * len(runs)) and np.ptp(found, axis=0).max() > 0.5
    return found if many else found[:0]


def _fault(points: Array, centres: Array, numbers: list[int], coordinates: Array) -> str | None:
    """Why the points cannot have been made for this geometry."""
    radii = van_der_waals_radii(numbers) / BOHR
    nearest = np.array([np.linalg.norm(points - centre, axis=1).min() for centre in coordinates])
    # No layout comes closer than about 0.8 van der Waals radii, or starts further out than 3.
    if (nearest / radii).min() < 0.7:
        atom = int((nearest / radii).argmin())
        return f"one is {nearest[atom] * BOHR:.2f} Å from {label(numbers, atom)}"
    if (nearest / radii).min() > 3:
        return f"none is within {nearest.min() * BOHR:.1f} Å of an atom"
    if (coordinates.min(axis=0) < points.min(axis=0)).any() or (
        coordinates.max(axis=0) > points.max(axis=0)
    ).any():
        return "atoms lie outside them"
    if len(centres):
        offset = np.quantile(depths(centres, coordinates, np.ones(len(numbers))), 0.9) * BOHR
        if offset > 0.02:
            return f"they lie on spheres whose centres are {offset:.2f} Å from the atoms"
    return None
