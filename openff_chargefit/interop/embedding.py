"""Fitted molecules as the surroundings of a PySCF calculation (Wang and Truhlar, section 4.6)."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from openff_chargefit.chemistry.configurations import (
    depends_on_arrangement,
    facing_charges,
    fitted_configuration,
)
from openff_chargefit.core.lengths import in_angstrom
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import InputError, about
from openff_chargefit.forcefields.sites import Sites
from openff_chargefit.models.gaussians import gaussian_screening
from openff_chargefit.result import ChargeResult, Record

if TYPE_CHECKING:
    from openff_chargefit.qm.embedding import Field

_STRETCH = 1.3
"""A copy's bond may be this many times longer or shorter than in the result."""


def embed(mean_field: Any, results: ChargeResult | Iterable[ChargeResult], coordinates: Any = None) -> Any:
    """A copy of a PySCF mean field, not yet run, in the field of fitted molecules. See docs/embedding.md.

    The charges are screened if they were fitted with `ods`, and virtual sites are included.
    For one result, `coordinates` is (atoms, 3), or (copies, atoms, 3) for many copies, in Å or with units.
    For a list of results, it is a list with such an entry, or `None`, for each. A molecule without
    `coordinates` lies at its input's 3D coordinates if it had any, else on its first fitted conformer.
    """
    from openff_chargefit.qm.embedding import embedded

    placed = placed_results(results, coordinates)
    for record in placed:
        if (screening := record.distributions[0].basis.screening) and screening.neutral_atoms is not None:
            raise InputError(
                f"{record.name}: FDS charges overpolarise an embedded calculation, which has no exchange "
                "repulsion to keep its electrons out of them (Wang and Truhlar, section 4.6). Fit with 'ods'."
            )
    return embedded(mean_field, field_of(placed))


def placed_results(
    results: ChargeResult | Iterable[ChargeResult], coordinates: Any
) -> dict[Record, list[Any]]:
    if isinstance(results, ChargeResult):
        results, coordinates = [results], [coordinates]
    results = list(results) if isinstance(results, Iterable) and not isinstance(results, str) else [results]
    if not results or not all(isinstance(result, ChargeResult) for result in results):
        found = next((type(r).__name__ for r in results if not isinstance(r, ChargeResult)), "an empty list")
        raise InputError(
            f"`results` must be what fit_charges returns, or a list of such results, not {found}."
        )
    places = [None] * len(results) if coordinates is None else in_angstrom(coordinates)
    if not hasattr(places, "__len__") or len(places) != len(results):
        raise InputError(
            f"`coordinates` must have one entry for each of the {len(results)} results: the positions of one "
            "copy or of many, or None."
        )
    # One result may be listed a thousand times.
    placed: dict[Record, list[Any]] = {}
    for result, place in zip(results, places, strict=True):
        placed.setdefault(result._record, []).append(place)
    return placed


def field_of(placed: dict[Record, list[Any]]) -> "Field":
    """It takes FDS charges too, which serve for a density that does not respond to the field."""
    from openff_chargefit.qm.embedding import Field

    parts, start = [], 0
    for record, own in placed.items():
        with about(record.name):
            parts.append(_arrays(record, np.concatenate([_copies(record, place) for place in own]), start))
        start += len(parts[-1][0])
    return Field(*map(np.concatenate, zip(*parts, strict=True)))


def _copies(record: Record, given: Any) -> Array:
    """(copies, atoms, 3), Å."""
    atoms = record.molecule.GetNumAtoms()
    if given is None:
        if not record.is_placed:
            raise InputError("It was fitted in fragments and has no 3D coordinates. Give `coordinates`.")
        return record.conformers_for(None)[0][None]
    try:
        positions = np.array(_without_units(given), dtype=float)
    except (TypeError, ValueError):
        positions = np.zeros(0)
    in_copies = positions.shape[1:] == (atoms, 3)
    in_a_row = positions.shape[1:] == (3,) and len(positions) % atoms == 0
    if not (in_copies or in_a_row) or not np.isfinite(positions).all():
        raise InputError(
            f"Its `coordinates` must be finite numbers of shape ({atoms}, 3) or (copies, {atoms}, 3), in Å."
        )
    return positions.reshape(-1, atoms, 3)


def _without_units(given: Any) -> Any:
    given = in_angstrom(given)
    return [_without_units(entry) for entry in given] if isinstance(given, list | tuple) else given


def _check_bonds(record: Record, copies: Array) -> None:
    """Nanometres, bohr, another order of atoms or a periodic box would each give a plausible energy."""
    pairs = [(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in record.molecule.GetBonds()]
    if not pairs or not record.is_placed:
        return
    (first, second), own = np.transpose(pairs), record.placed()[0]
    expected = np.linalg.norm(own[first] - own[second], axis=1)
    lengths = np.linalg.norm(copies[:, first] - copies[:, second], axis=2)
    for copy, bond in np.argwhere((lengths > _STRETCH * expected) | (lengths < expected / _STRETCH)):
        raise InputError(
            f"In copy {copy}, the bond between atoms {first[bond]} and {second[bond]} is "
            f"{lengths[copy, bond]:.2f} Å long, but {expected[bond]:.2f} Å in the result. Give `coordinates` "
            "in Å and in the result's order of atoms, with no molecule split by a periodic box."
        )


def _check_isomers(record: Record, copies: Array) -> None:
    molecule, conformers, charges = record.molecule, record.conformers_for("fitted"), record.folded_charges()
    fitted = fitted_configuration(molecule, conformers)
    blank, served = fitted.blank(), set[tuple[int, ...]]()
    arranged = depends_on_arrangement(molecule, conformers, charges)
    facing = facing_charges(molecule, conformers[0], charges) if arranged else None
    for number, positions in enumerate(copies if blank.undefined or arranged else ()):
        own = blank.settled(positions)
        if tuple(own.signs.values()) not in served and not own.is_served_by(fitted):
            raise InputError(
                f"Copy {number} is another diastereomer than the one that was fitted. Fit that one too, and "
                "give each result its own `coordinates`."
            )
        served.add(tuple(own.signs.values()))
        if arranged and facing_charges(molecule, positions, charges) != facing:
            raise InputError(
                f"In copy {number}, other ligands face each other than in the fit. Give `coordinates` with "
                "each ligand in the place that it has in the result's conformers."
            )


def _arrays(record: Record, copies: Array, start: int) -> tuple[np.ndarray, ...]:
    """Those of a `Field`, in which these charges follow `start` others."""
    basis, charges = record.distributions[0].basis, record.distributions[0].coefficients
    if basis.multipoles is not None:
        raise InputError(
            "These charges go with atomic dipoles and quadrupoles, which embed does not take, and would be "
            "wrong alone. Fit with 'ods' or 'mame-charges'."
        )
    _check_bonds(record, copies)
    _check_isomers(record, copies)
    if fitted := record.provenance.fit.virtual_sites:
        sites = np.array([Sites(fitted, "").positions(copy) for copy in copies])
        copies = np.hstack([copies, sites.reshape(len(copies), len(fitted), 3)])
    owners, exponents, weights = np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0)
    if basis.screening is not None:
        owners, exponents, weights = gaussian_screening(basis.screening, charges)
    count = len(copies)
    return (
        copies.reshape(-1, 3) / BOHR,
        np.tile(charges, count),
        np.add.outer(start + len(charges) * np.arange(count), owners).ravel(),
        np.tile(exponents, count),
        np.tile(weights, count),
    )
