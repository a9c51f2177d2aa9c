"""Finds the geometry that a file of bare potential points belongs to."""

from itertools import product

import numpy as np

from openff_chargefit.chemistry.connectivity import van_der_waals_radii
from openff_chargefit.chemistry.molecule import label
from openff_chargefit.core.potentials import SampledPotential, depths, thinned
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import InputError


def surrounded(source: SampledPotential, numbers: list[int], poses: list[Array], index: int) -> Array:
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


def check_around(source: SampledPotential) -> None:
    """Whether the points that a user gave with the atoms are in their unit and frame, and outside them."""
    assert source.numbers is not None and source.coordinates is not None
    start = source.points[:20_000]
    centres = _sphere_centres(start[np.sort(np.unique(start, axis=0, return_index=True)[1])])
    # In a layout of the user's own, some runs lie on a sphere by accident. So most must be off the atoms.
    offsets = depths(centres, source.coordinates, np.ones(len(source.numbers))) * BOHR
    centres = centres if (offsets > 0.02).sum() > 0.7 * len(centres) else centres[:0]
    # Screened charges are fitted from 0.6 radii on.
    if fault := _fault(thinned(source, 20_000)[0], centres, list(source.numbers), source.coordinates, 0.5):
        raise InputError(
            f"The points of a Potential do not surround its atoms: {fault}. Give both in ångström and in one "
            "frame, and leave out the points inside the molecule."
        )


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


def _fault(
    points: Array, centres: Array, numbers: list[int], coordinates: Array, closest: float = 0.7
) -> str | None:
    """Why the points cannot have been made for this geometry."""
    radii = van_der_waals_radii(numbers) / BOHR
    nearest = np.array([np.linalg.norm(points - centre, axis=1).min() for centre in coordinates])
    # No layout comes closer than about 0.8 van der Waals radii, or starts further out than 3.
    if (nearest / radii).min() < closest:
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
