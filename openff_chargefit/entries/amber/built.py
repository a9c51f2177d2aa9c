"""Has tleap and OpenMM build the system from the files, and checks that each gives the one that was meant."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from openff_chargefit.chemistry.connectivity import pair
from openff_chargefit.entries.amber.programs import running
from openff_chargefit.entries.force_field import OPENMM_FILES
from openff_chargefit.entries.libraries import library
from openff_chargefit.entries.system import System
from openff_chargefit.errors import ChargeFitError

Values = dict[str, float]
"""By OpenMM's names, and in its units."""


@dataclass(frozen=True)
class Built:
    masses: list[float]
    lennard_jones: list[Values]
    terms: dict[tuple[int, ...], Values]
    """Bonds, angles and proper torsions, by their atoms with the lower end first."""
    impropers: dict[tuple[int, ...], Values]
    """The third atom is the centre."""


def built_by_leap(home: Path, system: System, files: Mapping[str, str]) -> Built:
    with running(home, "tleap -s -f leap.in", files, "system.prmtop") as file:
        prmtop = library("openmm.app.internal.amber_file_parser").PrmtopLoader(str(file))
    names = [name for template in system.templates.values() for name in template.atoms]
    if list(prmtop.getAtomNames()) != names:
        raise _other_system("tleap", "other atoms")
    terms, impropers = dict[tuple[int, ...], Values](), dict[tuple[int, ...], Values]()
    # Amber's constants are half of OpenMM's.
    for *atoms, constant, length in (*prmtop.getBondsWithH(), *prmtop.getBondsNoH()):
        terms[pair(*atoms)] = {"length": length, "k": 2 * constant}
    _check("tleap", system, {own for own in terms if not _is_within_water(system, own)}, prmtop.getCharges())
    for *atoms, constant, angle in prmtop.getAngles():
        terms[tuple(min(atoms, atoms[::-1]))] = {"angle": angle, "k": 2 * constant}
    for *atoms, constant, phase, periodicity in prmtop.getDihedrals():
        if all(second in system.neighbours[first] for first, second in pairwise(atoms)):
            own = terms.setdefault(tuple(min(atoms, atoms[::-1])), {})
        else:
            # The system's first atom cannot stand third or fourth, so tleap then turns the four round.
            own = impropers.setdefault(
                tuple(atoms if atoms[0] in system.neighbours[atoms[2]] else atoms[::-1]), {}
            )
        count = len(own) // 3 + 1
        own |= {f"periodicity{count}": periodicity, f"phase{count}": phase, f"k{count}": constant}
    for atoms in (own for own in system.new_terms if own not in terms):
        raise _other_system("tleap", f"no term for {' – '.join(map(system.label, atoms))}")
    sizes = [{"sigma": 2 ** (5 / 6) * radius, "epsilon": depth} for radius, depth in prmtop.getNonbondTerms()]
    return Built(prmtop.getMasses(), sizes, terms, impropers)


def check_openmm(system: System, files: Mapping[str, str]) -> None:
    app = library("openmm.app")
    try:
        topology = app.PDBFile(io.StringIO(files["prepared.pdb"])).topology
        force_field = app.ForceField(*OPENMM_FILES, io.StringIO(files["residues.xml"]))
        made = force_field.createSystem(topology)
    except Exception as error:  # OpenMM raises the bare kind.
        raise _other_system("OpenMM", f"an error ({str(error)[:300]})") from None
    nonbonded = next(force for force in made.getForces() if hasattr(force, "getNumExceptions"))
    charges = [nonbonded.getParticleParameters(atom)[0]._value for atom in range(made.getNumParticles())]
    bonds = {pair(first.index, second.index) for first, second in topology.bonds()}
    _check("OpenMM", system, bonds, charges)


def _is_within_water(system: System, bond: tuple[int, ...]) -> bool:
    """tleap bonds a water's two hydrogens."""
    return (
        system.templates[system.owners[bond[0]]].name == "HOH" and bond[1] not in system.neighbours[bond[0]]
    )


def _check(program: str, system: System, bonds: set[Any], charges: list[float]) -> None:
    wanted = [charge for template in system.templates.values() for charge in template.charges]
    if len(charges) != len(wanted):
        raise _other_system(program, "other atoms")
    for first, second in sorted(bonds.symmetric_difference(system.bonds)):
        how = "a" if (first, second) in bonds else "no"
        raise _other_system(program, f"{how} bond from {system.label(first)} to {system.label(second)}")
    for atom in np.flatnonzero(np.abs(np.subtract(charges, wanted)) > 1e-4).tolist():
        raise _other_system(program, f"another charge on {system.label(atom)}")


def _other_system(program: str, fault: str) -> ChargeFitError:
    return ChargeFitError(
        f"From the files for this entry, {program} gives {fault}. Nothing was written. Check that AmberTools "
        "and OpenMM are recent releases, and otherwise report it with the entry."
    )
