"""The Lennard-Jones parameters that CHELP-BOW weighs its points with: Rmin/2 in Å, ε in kJ/mol."""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atom_label, atoms_of, from_smiles
from openff_chargefit.core.checks import refusal
from openff_chargefit.core.encoding import encoding_of
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, warn
from openff_chargefit.forcefields.imports import require
from openff_chargefit.forcefields.library import tagged_matches
from openff_chargefit.forcefields.smirnoff import as_smirnoff_sees_it, load_force_field, parameters_of
from openff_chargefit.sampling.base import Probe

DEFAULT_FORCE_FIELD = "openff-2.2.1.offxml"
PAPER = "amber-1998"
TIP3P_OXYGEN = (3.1507 * 2 ** (-5 / 6), 0.1521 * 4.184)
"""From σ and ε as tip3p.offxml has them."""

# Sigfridsson and Ryde, Table I.
_TABLE = {
    "polar H": (0.6, 0.0657),
    "H": (1.487, 0.0657),
    "C": (1.908, 0.3598),
    "N": (1.824, 0.7113),
    "O": (1.6686, 0.6360),
    "P": (2.100, 0.8368),
    "S": (2.000, 0.8368),
    "Cl": (2.47, 0.4184),
    "Cu": (1.17, 4.7698),
}
_TABLE_PROBE = (1.7683, 0.6360)


def find_probe(molecule: Chem.Mol, force_field: Any, probe: tuple[float, float] | None) -> Probe:
    if force_field is None:
        require("openff.toolkit", "The default force field of chelp-bow", f"Or give force_field={PAPER!r}.")
        warn(f"No `force_field` was given, so the points are weighted with {DEFAULT_FORCE_FIELD}.")
        force_field = DEFAULT_FORCE_FIELD
    water: tuple[float, float] | None = None
    if isinstance(force_field, str) and force_field.lower() == PAPER:
        table, water, source = _paper_table(molecule), _TABLE_PROBE, PAPER
    elif (system := _as_system(force_field)) is not None:
        from openff_chargefit.forcefields.openmm_terms import system_table

        table, source = system_table(molecule, system), "an OpenMM System"
        if sorted(symbols := [atom.GetSymbol() for atom in atoms_of(molecule)]) == ["H", "H", "O"]:
            water = tuple(table[symbols.index("O")].tolist())
    else:
        if not isinstance(force_field, str | os.PathLike | list | tuple) and not _is_smirnoff(force_field):
            wanted = f"a SMIRNOFF ForceField or its file name, an OpenMM System of the molecule, or {PAPER!r}"
            raise refusal("force_field", force_field, wanted)
        require("openff.toolkit", "A SMIRNOFF `force_field`", f"Or give force_field={PAPER!r}.")
        loaded, source = load_force_field(force_field, "force_field")
        table, water = smirnoff_table(molecule, loaded, source), water_oxygen(loaded)
    for atom in atoms_of(molecule):
        radius, depth = table[atom.GetIdx()]
        # Only hydrogens do without a well, inside their neighbour's.
        if not (np.isfinite(radius + depth) and min(radius, depth) >= 0) or (
            atom.GetAtomicNum() > 1 and not radius * depth
        ):
            raise InputError(
                f"In {source}, {atom_label(atom)} has Rmin/2 = {radius:g} Å and ε = {depth:g} kJ/mol, which "
                f"is a placeholder and keeps no probe away. Give a force field with real terms, or {PAPER!r}."
            )
    radius, depth = probe or water or TIP3P_OXYGEN
    return Probe(table[:, 0].copy(), table[:, 1].copy(), float(radius), float(depth), source)


def smirnoff_table(molecule: Chem.Mol, force_field: Any, source: str) -> Array:
    """(atoms, 2)."""
    seen = as_smirnoff_sees_it(molecule)
    for site in parameters_of(force_field, "VirtualSites"):
        if site.epsilon.m and tagged_matches(seen, site.smirks):
            raise InputError(
                f"In {source}, the virtual site {site.smirks} has a Lennard-Jones well, and the probe feels "
                f"only atoms. Give a force field without that site, or {PAPER!r}."
            )
    assigned = _assigned(seen, force_field)
    for atom in atoms_of(molecule):
        if atom.GetIdx() not in assigned:
            raise InputError(
                f"{source} has no Lennard-Jones parameters for {atom_label(atom)}. "
                "Give a force field, or an OpenMM System of the molecule, that covers it."
            )
    return np.array([_values(assigned[index]) for index in range(molecule.GetNumAtoms())])


def water_oxygen(force_field: Any) -> tuple[float, float] | None:
    """`None` for a force field without a water model, such as Parsley, whose oxygen is generic."""
    parameter = _assigned(from_smiles("O"), force_field).get(0)
    if parameter is None or tagged_matches(from_smiles("CO.COC.C=O"), parameter.smirks):
        return None
    return _values(parameter) if parameter.epsilon.m else None


def _assigned(molecule: Chem.Mol, force_field: Any) -> dict[int, Any]:
    # The last match wins.
    return {
        match[0]: p for p in parameters_of(force_field, "vdW") for match in tagged_matches(molecule, p.smirks)
    }


def _values(parameter: Any) -> tuple[float, float]:
    depth = float(parameter.epsilon.m_as("kilojoule / mole"))
    # Without a well the radius is a placeholder, of up to 1 nm.
    return float(parameter.rmin_half.m_as("angstrom")) if depth else 0.0, depth


def _paper_table(molecule: Chem.Mol) -> Array:
    rows = []
    for atom in atoms_of(molecule):
        kind = atom.GetSymbol()
        if kind == "H" and any(other.GetAtomicNum() not in (1, 6) for other in atom.GetNeighbors()):
            kind = "polar H"
        if kind not in _TABLE:
            raise InputError(
                f"{PAPER} has no Lennard-Jones parameters for {atom_label(atom)}: it covers "
                f"{', '.join(list(_TABLE)[1:])}. Give a SMIRNOFF force field or an OpenMM System as "
                "`force_field`."
            )
        rows.append(_TABLE[kind])
    return np.array(rows)


def _is_smirnoff(given: Any) -> bool:
    module = sys.modules.get("openff.toolkit.typing.engines.smirnoff.forcefield")
    return module is not None and isinstance(given, module.ForceField)


def _as_system(given: Any) -> Any:
    """An OpenMM `System`, also from the XML file that `XmlSerializer` writes; else `None`."""
    if (openmm := sys.modules.get("openmm")) is not None and isinstance(given, openmm.System):
        return given
    if not isinstance(given, str | os.PathLike) or not str(given).lower().endswith(".xml"):
        return None
    try:
        content = Path(given).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"The force field {str(given)!r} cannot be read: {error.strerror}.") from None
    if b"<SMIRNOFF" in content:
        return None
    openmm = require("openmm", "An OpenMM System as `force_field`")
    try:
        system = openmm.XmlSerializer.deserialize(content.decode(encoding_of(content)).lstrip("\ufeff"))
    except (ValueError, openmm.OpenMMException):
        system = None
    if not isinstance(system, openmm.System):
        raise InputError(
            f"{Path(given).name} is not an OpenMM System. Build the molecule's System with that force field, "
            "and pass it, or the file that XmlSerializer.serialize gives."
        )
    return system
