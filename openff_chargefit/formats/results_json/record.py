"""A result's record as plain data, and back. docs/outputs.md describes the entries."""

import math
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atomic_numbers, with_conformers
from openff_chargefit.chemistry.scaling import scale_factors
from openff_chargefit.chemistry.tables import plain_molecule, restored_molecule
from openff_chargefit.core.json_values import entries, indices, numbers, typed
from openff_chargefit.core.potentials import RADIAL_GRID
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import InputError
from openff_chargefit.models.basis import Basis, Distribution
from openff_chargefit.models.multipoles import Multipoles
from openff_chargefit.models.screening import Screening
from openff_chargefit.provenance import KEPT_TOLERANCE, Provenance
from openff_chargefit.result import ChargeResult, Record

_REQUIRED = ("name", "charges", "rrms", "condition_number", "slack", "molecule", "provenance")
_GEOMETRIES = ("conformers", "input_conformers")
_EXTRAS = ("sites", "screening", "multipoles")
"""Written as null where the model has none, so that a lost one shows."""
_NOT_FINITE = ("inf", "nan")
_SUM_TOLERANCE = 1e-6


def plain_data(record: Record) -> dict[str, Any]:
    """Everything but the quantum data."""
    bases = [distribution.basis for distribution in record.distributions]
    first, coefficients = bases[0], record.distributions[0].coefficients.tolist()
    atoms, charges = record.molecule.GetNumAtoms(), len(first.centres)
    data = {
        "name": record.name,
        "charges": coefficients[:atoms],
        "rrms": _plain_figure(record.rrms),
        "condition_number": _plain_figure(record.condition_number),
        "slack": None if record.slack is None else [_plain_figure(value) for value in record.slack],
        "molecule": plain_molecule(record.molecule),
        "conformers": [positions.tolist() for positions in record.conformers],
        "input_conformers": [positions.tolist() for positions in record.input_conformers],
        **dict.fromkeys(_EXTRAS),
    }
    # These stay in atomic units, since converting there and back would change the last digit.
    if charges > atoms:
        data["sites"] = {
            "atoms": first.parents[atoms:].tolist(),
            "charges": coefficients[atoms:charges],
            "positions_bohr": [basis.centres[atoms:].tolist() for basis in bases],
        }
    if first.screening is not None:
        tables = first.screening.neutral_atoms
        data["screening"] = {
            "exponents": first.screening.exponents.tolist(),
            "neutral_atoms": None if tables is None else {str(z): tables[z].tolist() for z in sorted(tables)},
        }
    if first.multipoles is not None:
        terms = [basis.multipoles for basis in bases if basis.multipoles is not None]
        data["multipoles"] = {
            "atoms": first.multipoles.atoms.tolist(),
            "coefficients": coefficients[charges:],
            "dipoles": [own.dipoles.tolist() for own in terms],
            "quadrupoles": [own.quadrupoles.tolist() for own in terms],
        }
    if record.fragments:
        data["fragments"] = [plain_data(fragment._record) for fragment in record.fragments]
    return data | {"provenance": record.provenance.to_plain()}


def _plain_figure(value: float | None) -> float | str | None:
    """JSON has no infinity, which an undetermined fit's figures can be."""
    return None if value is None else float(value) if math.isfinite(value) else str(float(value))


def restored_record(data: Any, *, is_fragment: bool = False) -> Record:
    entries(
        data,
        "the result",
        _REQUIRED + _GEOMETRIES + _EXTRAS,
        [] if is_fragment else ["caps", "oligomers", "fragments"],
    )
    molecule = restored_molecule(data["molecule"])
    atoms, frames = molecule.GetNumAtoms(), len(typed(data["conformers"], list, "the conformers"))
    provenance = Provenance.from_plain(data["provenance"])
    fragments = typed(data.get("fragments", []), list, "the fragments")
    if len(fragments) != len(provenance.fit.fragments or ()):
        raise InputError("the fragments are not those of the provenance")
    if unplaced := not frames and provenance.fit.fragments is not None:
        frames, conformers = 1, np.full((1, atoms, 3), np.nan)
    else:
        conformers = numbers(data["conformers"], "the conformers", max(frames, 1), atoms, 3)
    if poses := typed(data["input_conformers"], list, "the input's conformers"):
        molecule = with_conformers(molecule, numbers(poses, "the input's conformers", len(poses), atoms, 3))
    coefficients = [numbers(data["charges"], "the charges", atoms)]
    screening = _screening(data["screening"], molecule) if data["screening"] is not None else None

    parents, positions = np.arange(0), np.zeros((frames, 0, 3))
    if data["sites"] is not None:
        sites = entries(data["sites"], "sites", ("atoms", "charges", "positions_bohr"))
        parents = indices(sites["atoms"], "the sites' atoms", atoms)
        positions = numbers(sites["positions_bohr"], "the sites' positions", frames, len(parents), 3)
        coefficients.append(numbers(sites["charges"], "the sites' charges", len(parents)))
    carried = np.bincount(np.append(np.arange(atoms), parents), np.concatenate(coefficients)).astype(float)
    _check_charges(provenance, molecule, coefficients[0], carried)
    # A simulation takes the sites from the provenance.
    stated = [site.charge for site in provenance.fit.virtual_sites or ()]
    if stated != np.concatenate(coefficients)[atoms:].tolist():
        raise InputError("the sites' charges are not those of the provenance")
    if provenance.fit.charges_with_sites not in (None, tuple(coefficients[0].tolist())):
        raise InputError("the charges are not those of the provenance")
    if (plain := provenance.fit.charges_without_sites) is not None:
        alone = numbers(list(plain), "the charges without sites", atoms)
        _check_charges(provenance, molecule, alone, alone)

    multipoles: list[Multipoles | None] = [None] * frames
    if data["multipoles"] is not None:
        terms = entries(data["multipoles"], "multipoles", ("atoms", "coefficients", "dipoles", "quadrupoles"))
        owners = indices(terms["atoms"], "the multipoles' atoms", atoms)
        dipoles = numbers(terms["dipoles"], "the dipoles", frames, len(owners), 3)
        quadrupoles = numbers(terms["quadrupoles"], "the quadrupoles", frames, len(owners), 3, 3)
        multipoles = [Multipoles(owners, *shapes) for shapes in zip(dipoles, quadrupoles, strict=True)]
        coefficients.append(numbers(terms["coefficients"], "the multipoles' coefficients", len(owners)))

    joined, slack = np.concatenate(coefficients), data["slack"]
    if slack is not None:
        if len(typed(slack, list, "slack")) != atoms or None in slack:
            raise InputError(f"slack must be {atoms} numbers")
        slack = np.array([_figure(value, "each slack") for value in slack])
    return Record(
        typed(data["name"], str, "the name"),
        molecule,
        () if unplaced else tuple(conformers),
        tuple(
            Distribution(Basis.on_atoms(xyz / BOHR, screening, own).with_sites(off_atoms, parents), joined)
            for xyz, own, off_atoms in zip(conformers, multipoles, positions, strict=True)
        ),
        provenance,
        _figure(data["rrms"], "rrms"),
        _figure(data["condition_number"], "condition_number"),
        slack,
        fragments=tuple(ChargeResult(restored_record(own, is_fragment=True)) for own in fragments),
    )


def _figure(value: Any, what: str) -> float | None:
    return None if value is None else float(value if value in _NOT_FINITE else numbers(value, what))


def _screening(data: Any, molecule: Chem.Mol) -> Screening:
    entries(data, "screening", ("exponents", "neutral_atoms"))
    elements = atomic_numbers(molecule)
    exponents = numbers(data["exponents"], "the exponents", len(elements))
    pairs = set(zip(elements, exponents.tolist(), strict=True))
    if len(pairs) > len(set(elements)) or exponents.min() < 0:
        raise InputError("each element must have one exponent, which is not negative")
    if data["neutral_atoms"] is None:
        return Screening(elements, exponents, None)
    needed = [str(number) for number, exponent in pairs if number > 1 and exponent]
    tables = entries(data["neutral_atoms"], "neutral_atoms", needed)
    return Screening(
        elements,
        exponents,
        {int(z): numbers(tables[z], f"neutral atom {z}", len(RADIAL_GRID)) for z in tables},
    )


def _check_charges(provenance: Provenance, molecule: Chem.Mol, own: Array, carried: Array) -> None:
    """The charges must be such as the fit can give. `carried` includes the sites'."""
    fit, factors = provenance.fit, scale_factors(molecule, provenance.charge_scale)
    own, carried = own / factors, carried / factors
    uses = [indices(list(use.atoms), "a fragment's atoms", len(own)) for use in fit.fragments or ()]
    fitted = {atom for atoms in uses for atom in atoms.tolist()}
    for piece in Chem.GetMolFrags(molecule) if fit.components_apart else [range(len(own))]:
        total = sum(molecule.GetAtomWithIdx(atom).GetFormalCharge() for atom in piece)
        all_kept = fit.fragments is not None and fitted.isdisjoint(piece)
        if abs((found := carried[list(piece)].sum()) - total) > (
            KEPT_TOLERANCE if all_kept else _SUM_TOLERANCE
        ):
            before = " before `charge_scale`" * (provenance.charge_scale != 1)
            raise InputError(f"the charges add up to {found:.6f}{before}, but the formal charges to {total}")
    if fit.series:
        indices([*fit.series.atoms, *fit.series.shared], "the series' atoms", len(own))
    for rule in fit.constraints or ():
        for group in rule.atoms:
            atoms = indices(list(group), "a constraint's atoms", len(own))
            if rule.kind == "FixedCharge" or (rule.kind == "GroupSum" and not rule.spans_molecules):
                held = own[atoms] if rule.kind == "FixedCharge" else carried[atoms].sum()
                if np.any(abs(held - numbers(rule.value, "a constraint's value")) > _SUM_TOLERANCE):
                    raise InputError(f"the charges break the fit's {rule.kind} on atoms {atoms.tolist()}")
