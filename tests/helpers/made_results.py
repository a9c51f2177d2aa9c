"""Results with made-up charges on real molecules, so that the writers' tests need no SCF."""

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem

from openff_chargefit import ChargeResult
from openff_chargefit.chemistry.molecule import conformers_of, name_of, to_rdkit, with_conformers
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import BOHR
from openff_chargefit.fitting.space import class_means
from openff_chargefit.formats.writers import WRITERS
from openff_chargefit.models.basis import Basis, Distribution
from openff_chargefit.provenance import FitDetails, Provenance
from openff_chargefit.result import Record

CHARGE_FORMATS = [
    name for name, kind in WRITERS.items() if not kind.holds_one and not kind.needs_fitted_potential
]
"""The extensions that take any number of these results."""


def made_up(given, *, seed=0, name=None, symmetric=True, apart=True, conformers=1):
    """Random charges that add up, and are equal only on equivalent atoms: a wrong atom shows."""
    molecule = to_rdkit(given)
    if name is not None:
        molecule.SetProp("_Name", name)
    posed = Chem.Mol(molecule)
    if not posed.GetNumConformers():
        AllChem.EmbedMultipleConfs(posed, conformers, randomSeed=1)
    count, fragments = molecule.GetNumAtoms(), Chem.GetMolFrags(molecule)
    charges = np.random.default_rng(seed).uniform(-0.5, 0.5, count)
    for atoms in map(list, fragments if apart else [range(count)]):
        total = sum(molecule.GetAtomWithIdx(atom).GetFormalCharge() for atom in atoms)
        charges[atoms] += (total - charges[atoms].sum()) / len(atoms)
    if symmetric:
        charges = class_means(equivalence_classes(molecule), charges)
    provenance = Provenance(method="made-up", fit=FitDetails(apart and len(fragments) > 1))
    positions = tuple(conformers_of(posed))
    models = tuple(Distribution(Basis.on_atoms(xyz / BOHR), charges) for xyz in positions)
    return ChargeResult(
        Record(name_of(molecule), with_conformers(molecule, []), positions, models, provenance)
    )


def simulated_charges(files, topology):
    """The charges in the OpenMM system that `ForceField(*files)` builds."""
    import openmm
    from openff.toolkit import ForceField

    system = ForceField(*map(str, files)).create_openmm_system(topology)
    (force,) = (force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))
    return np.array([force.getParticleParameters(index)[0]._value for index in range(topology.n_atoms)])
