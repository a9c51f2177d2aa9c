"""The forces of an OpenMM system that hold charges."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import openmm
from openmm import unit

from openff_chargefit.errors import InputError

_CHARGE_NAME = re.compile(r".*charge.*|q_?(q|[12ijab]|ij|12|14|prod)?", re.IGNORECASE)
_COULOMB_CONSTANT = re.compile(r"138\.93|ONE_4PI_EPS0", re.IGNORECASE)
_TERMS = ("Particle", "Bond", "Angle", "Torsion", "Donor", "Acceptor")
# By name, since not every OpenMM has them all.
_OTHER_ELECTROSTATICS = (
    "AmoebaGeneralizedKirkwoodForce",
    "AmoebaMultipoleForce",
    "ConstantPotentialForce",
    "DrudeForce",
    "HippoNonbondedForce",
)


@dataclass(frozen=True)
class ChargedForces:
    nonbonded: Any
    solvents: list[tuple[Any, Callable[[int, float], None]]]
    """Each implicit solvent, with a function that sets a particle's charge."""
    nested: bool
    """Whether any lies inside another force. A context has its own copy of such a force."""


def charged_forces(system: Any) -> ChargedForces:
    """Refuses a system with charges that could not all be replaced."""
    forces = list(_with_inner(system.getForces()))
    nonbonded = [force for force, _ in forces if isinstance(force, openmm.NonbondedForce)]
    solvents, nested = [], False
    for force, inner in forces:
        if isinstance(force, openmm.GBSAOBCForce | openmm.CustomGBForce):
            solvents.append((force, _solvent_setter(force)))
        elif not isinstance(force, openmm.NonbondedForce):
            if _holds_charges(force, nonbonded):
                raise InputError(
                    f"The system's {type(force).__name__} holds charges too, and would keep the old ones. "
                    "Use a system with one NonbondedForce for them "
                    "(in Interchange, combine_nonbonded_forces=True)."
                )
            continue
        nested |= inner
    if len(nonbonded) != 1:
        raise InputError(f"Updating charges needs one NonbondedForce; the system has {len(nonbonded)}.")
    (force,) = nonbonded
    offsets = [
        *map(force.getParticleParameterOffset, range(force.getNumParticleParameterOffsets())),
        *map(force.getExceptionParameterOffset, range(force.getNumExceptionParameterOffsets())),
    ]
    if any(offset[2] for offset in offsets):
        raise InputError(
            "The NonbondedForce has charge offsets, which would be added to the new charges. "
            "Use a system without them."
        )
    return ChargedForces(force, solvents, nested)


def _with_inner(forces: Any, inner: bool = False) -> Iterator[tuple[Any, bool]]:
    """Each force at any depth, and whether it lies inside another."""
    for force in forces:
        yield force, inner
        if isinstance(force, openmm.CustomCVForce):
            yield from _with_inner(
                map(force.getCollectiveVariable, range(force.getNumCollectiveVariables())), True
            )
        elif hasattr(force, "getNumForces"):  # ATMForce
            yield from _with_inner(map(force.getForce, range(force.getNumForces())), True)


def particle_charge(nonbonded: Any, atom: int) -> float:
    return nonbonded.getParticleParameters(atom)[0].value_in_unit(unit.elementary_charge)


def _parameter_names(force: Any, term: str) -> list[str]:
    count = getattr(force, f"getNumPer{term}Parameters", int)()
    return [getattr(force, f"getPer{term}ParameterName")(column) for column in range(count)]


def _holds_charges(force: Any, nonbonded: list[Any]) -> bool:
    """A custom force shows them by a parameter's name or values, or by Coulomb's constant."""
    if type(force).__name__ in _OTHER_ELECTROSTATICS:
        return True
    names = [name for term in _TERMS for name in _parameter_names(force, term)]
    if any(map(_CHARGE_NAME.fullmatch, names)) or (
        names and _COULOMB_CONSTANT.search(force.getEnergyFunction())
    ):
        return True
    if not _parameter_names(force, "Particle") or not force.getNumParticles():
        return False
    charges = [particle_charge(own, i) for own in nonbonded[:1] for i in range(own.getNumParticles())]
    rows = list(map(force.getParticleParameters, range(force.getNumParticles())))
    if isinstance(force, openmm.CustomExternalForce):
        charges, rows = [charges[row[0]] for row in rows if charges], [row[1] for row in rows]
    elif isinstance(force, openmm.CustomManyParticleForce):
        rows = [row[0] for row in rows]
    same = (
        len(column) == len(charges) and np.allclose(column, charges) for column in zip(*rows, strict=True)
    )
    return any(charges) and any(same)


def _solvent_setter(force: Any) -> Callable[[int, float], None]:
    custom = isinstance(force, openmm.CustomGBForce)
    names = [name.lower() for name in _parameter_names(force, "Particle")] if custom else ["charge"]
    columns = [column for column, name in enumerate(names) if _CHARGE_NAME.fullmatch(name)]
    if [names[column] for column in columns] not in (["charge"], ["q"]):
        raise InputError(
            "The system's CustomGBForce must hold its charges in one parameter, named 'charge' or 'q'."
        )

    def setter(atom: int, charge: float) -> None:
        values = list(force.getParticleParameters(atom))
        values[columns[0]] = charge
        force.setParticleParameters(atom, *([values] if custom else values))

    return setter
