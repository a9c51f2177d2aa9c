"""The Lennard-Jones terms of an OpenMM `System` of one molecule."""

import copy
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import openmm
from openmm import unit
from rdkit import Chem

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import atom_label, atomic_numbers, atoms_of, bonded_pairs
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError

_WAY_OUT = "Give a System with plain Lennard-Jones terms, a SMIRNOFF force field, or 'amber-1998'."
_ORDER = "Build the System from this molecule alone, in the same atom order."
_DISTANCES = np.array([2.0, 2.5, 3.2, 4.0, 5.0])
"""Å at which a custom force is measured."""


def system_table(molecule: Chem.Mol, system: Any) -> Array:
    """(atoms, 2): Rmin/2 in Å and ε in kJ/mol."""
    particles = range(system.getNumParticles())
    atoms = [index for index in particles if not system.isVirtualSite(index)]
    _check_masses(molecule, [system.getParticleMass(i).value_in_unit(unit.dalton) for i in atoms])
    _check_bonds(molecule, system, atoms)

    # The coefficients of r^-12 and of -r^-6 for every pair, summed over the forces.
    terms = np.zeros((2, len(particles), len(particles)))
    for force in system.getForces():
        if isinstance(force, openmm.AmoebaVdwForce | openmm.GayBerneForce | openmm.ATMForce):
            raise InputError(f"The System's {type(force).__name__} cannot be read. {_WAY_OUT}")
        if isinstance(force, openmm.NonbondedForce | openmm.CustomNonbondedForce):
            if force.getNumParticles() != len(particles):
                raise InputError(f"The System's {type(force).__name__} lacks particles. {_ORDER}")
            terms += _standard(force) if isinstance(force, openmm.NonbondedForce) else _custom(force)
    if np.delete(terms, atoms, axis=1).any():
        raise InputError(
            "A virtual site of the System has a Lennard-Jones well, and the probe feels only atoms. "
            f"{_WAY_OUT}"
        )
    terms = terms[:, atoms][:, :, atoms]

    repulsion, dispersion = terms[0].diagonal(), terms[1].diagonal()
    wells = (repulsion > 0) & (dispersion > 0)
    table = np.zeros((len(atoms), 2))
    table[wells, 0] = (2 * repulsion[wells] / dispersion[wells]) ** (1 / 6) / 2
    table[wells, 1] = dispersion[wells] ** 2 / (4 * repulsion[wells])
    # An atom's own terms predict those with the probe only if they predict those with every other atom.
    for first, second in np.argwhere(~np.isclose(_combined(*table.T), terms, rtol=1e-3).all(axis=0)):
        pair = " and ".join(atom_label(molecule.GetAtomWithIdx(int(index))) for index in (first, second))
        raise InputError(
            f"The System's Lennard-Jones terms between {pair} do not follow the Lorentz-Berthelot rules "
            f"(NBFIX, or another combining rule), so those with the probe are unknown. {_WAY_OUT}"
        )
    return table


def _combined(radii: Array, depths: Array) -> Array:
    sixth, depth = np.add.outer(radii, radii) ** 6, np.sqrt(np.outer(depths, depths))
    return np.array([depth * sixth**2, 2 * depth * sixth])


def _standard(force: Any) -> Array:
    for index in range(force.getNumParticleParameterOffsets()):
        name, _, _, *scales = force.getParticleParameterOffset(index)
        if any(scales):
            raise InputError(f"The System's Lennard-Jones terms depend on {name!r}. {_WAY_OUT}")
    rows = [force.getParticleParameters(index) for index in range(force.getNumParticles())]
    sigmas = np.array([row[1].value_in_unit(unit.angstrom) for row in rows])
    depths = np.array([row[2].value_in_unit(unit.kilojoule_per_mole) for row in rows])
    if not (np.isfinite(sigmas + depths) & (depths >= 0)).all():
        raise InputError(f"The System has a negative or undefined Lennard-Jones term. {_WAY_OUT}")
    return _combined(sigmas * 2 ** (-5 / 6), depths)


def _custom(force: Any) -> Array:
    """Measured on two particles, since every program spells the formula differently."""
    refused = f"The System's custom force {force.getEnergyFunction()[:120]!r}"
    if force.getNumInteractionGroups():
        raise InputError(f"{refused} acts between chosen groups only. {_WAY_OUT}")
    own = [tuple(force.getParticleParameters(index)) for index in range(force.getNumParticles())]
    kinds = sorted(set(own))
    powers = np.column_stack([_DISTANCES**-12, -(_DISTANCES**-6)])
    terms = np.zeros((2, len(kinds), len(kinds)))
    try:
        pair, context = _two_particles(force, kinds[0])
        for first, second in combinations_with_replacement(range(len(kinds)), 2):
            pair.setParticleParameters(0, kinds[first])
            pair.setParticleParameters(1, kinds[second])
            pair.updateParametersInContext(context)
            energies = np.array([_energy(context, distance) for distance in _DISTANCES])
            fitted = np.linalg.solve(powers[[0, -1]], energies[[0, -1]])
            if not (np.abs(powers @ fitted - energies) <= 1e-6 * np.abs(powers) @ np.abs(fitted)).all():
                raise InputError(f"{refused} is not a 12-6 Lennard-Jones potential. {_WAY_OUT}")
            terms[:, first, second] = terms[:, second, first] = fitted
    except openmm.OpenMMException as error:
        raise InputError(f"{refused} cannot be evaluated: {error}. {_WAY_OUT}") from None
    kind = [kinds.index(parameters) for parameters in own]
    return terms[:, kind][:, :, kind]


def _two_particles(force: Any, parameters: tuple[float, ...]) -> tuple[Any, Any]:
    pair = openmm.CustomNonbondedForce(force.getEnergyFunction())
    for index in range(force.getNumPerParticleParameters()):
        pair.addPerParticleParameter(force.getPerParticleParameterName(index))
    for index in range(force.getNumGlobalParameters()):
        default = force.getGlobalParameterDefaultValue(index)
        pair.addGlobalParameter(force.getGlobalParameterName(index), default)
    for index in range(force.getNumTabulatedFunctions()):
        function = copy.deepcopy(force.getTabulatedFunction(index))
        pair.addTabulatedFunction(force.getTabulatedFunctionName(index), function)
    for index in range(force.getNumComputedValues()):
        pair.addComputedValue(*force.getComputedValueParameters(index))
    system = openmm.System()
    for _ in range(2):
        system.addParticle(1.0)
        pair.addParticle(parameters)
    system.addForce(pair)
    platform = openmm.Platform.getPlatformByName("Reference")
    return pair, openmm.Context(system, openmm.VerletIntegrator(0.001), platform)


def _energy(context: Any, distance: float) -> float:
    context.setPositions([(0, 0, 0), (distance / 10, 0, 0)])
    return context.getState(getEnergy=True).getPotentialEnergy().value_in_unit(unit.kilojoule_per_mole)


def _check_masses(molecule: Chem.Mol, masses: list[float]) -> None:
    if len(masses) != molecule.GetNumAtoms():
        raise InputError(
            f"The System has {len(masses)} atoms, and the molecule {molecule.GetNumAtoms()}. {_ORDER}"
        )
    weight = Chem.GetPeriodicTable().GetAtomicWeight
    for atom in atoms_of(molecule):
        mass = masses[atom.GetIdx()]
        if atom.GetAtomicNum() == 1:
            fits = 0.9 < mass < 5.1
        else:
            # Repartitioning moves mass from an atom to its hydrogens.
            hydrogens = [other.GetIdx() for other in atom.GetNeighbors() if other.GetAtomicNum() == 1]
            restored = mass + sum(masses[index] - weight(1) for index in hydrogens)
            known = (weight(atom.GetAtomicNum()), atom.GetMass())
            fits = any(abs(found - value) < 0.2 for found in (mass, restored) for value in known)
        if not fits:
            raise InputError(f"The System gives {atom_label(atom)} a mass of {mass:.2f} Da. {_ORDER}")


def _check_bonds(molecule: Chem.Mol, system: Any, atoms: list[int]) -> None:
    """Masses cannot tell a hydroxyl's hydrogen from a methyl's."""
    forces = [force for force in system.getForces() if isinstance(force, openmm.HarmonicBondForce)]
    terms = [force.getBondParameters(index) for force in forces for index in range(force.getNumBonds())]
    terms += [system.getConstraintParameters(index) for index in range(system.getNumConstraints())]
    if not forces or not terms:
        return
    bonded, numbers = {frozenset(term[:2]) for term in terms}, atomic_numbers(molecule)
    for pair in bonded_pairs(molecule):
        if {atoms[index] for index in pair} not in bonded and not any(is_metal(numbers[i]) for i in pair):
            names = " and ".join(atom_label(molecule.GetAtomWithIdx(index)) for index in pair)
            raise InputError(f"The System has no bond between {names}. {_ORDER}")
