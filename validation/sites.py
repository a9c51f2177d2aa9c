"""The built-in virtual sites on molecules that did not place them: python -m validation.sites [PART...]

The parts are gain, barriers and dynamics. They print the tables of docs/sites.md.
"""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import openmm
from openff.toolkit import Molecule, Quantity, Topology
from openmm import unit
from scipy.spatial.distance import cdist

from openff_chargefit import ChargeResult, compare, create_interchange, fit_charges
from training.water import SAGE, WATER, bond_and_barrier, water_at
from validation.comparison import markdown

BOTH = ["halogens", "lone-pairs"]
MOLECULES = {
    "Aryl halides": ["OCc1ccc(Cl)cc1", "OCc1cccc(Br)c1", "OCc1cccc(I)c1"],
    "Alkyl halides": ["ClCCCl", "CC(=O)CCl", "CCCBr", "OCCBr", "C=CCBr", "CCCI", "N#CCCI", "COCCI"],
    "Ring nitrogen": ["OCc1cccnc1", "FCCn1cncn1", "CCOc1ccon1"],
    "Sulfur": ["CCSCC", "OCCS", "CCSSC"],
}
IN_WATER = [
    "c1ccncc1",
    "Cn1ccnc1",
    "c1nnn[n-]1",
    "CSC",
    "CS",
    "CSCC([O-])=O",
    "ClCC([O-])=O",
    "CCBr",
    "Ic1ccccc1",
]
"""The anions have the most negative sites, which pull hardest on a hydrogen."""
STEPS, EVERY = 15_000, 10
"""Of 2 fs."""
_SIDE, _SPACING = 22.0, 22.0 / 7


def errors_of(smiles: str) -> list[float]:
    """RRMS without and with sites: on the fitted conformer, on another, and on that one for an ensemble."""
    single = [
        compare(smiles, ["resp"], conformers=1, other_conformers=1, virtual_sites=own) for own in (None, BOTH)
    ]
    options: dict[str, Any] = {"conformers": "ensemble", "other_conformers": single[0].other_conformers}
    ensemble = [compare(smiles, ["resp"], virtual_sites=own, **options) for own in (None, BOTH)]
    return [own.scores["resp"].rrms for own in single] + [
        own.other_scores["resp"].rrms for own in single + ensemble
    ]


def gain() -> str:
    rows = []
    for kind, listed in MOLECULES.items():
        errors = np.array(list(map(errors_of, listed))).reshape(-1, 3, 2)
        better = (errors[:, :, 1] < errors[:, :, 0]).sum(axis=0)
        cells = [f"{a:.3f} → {b:.3f} ({n})" for (a, b), n in zip(errors.mean(axis=0), better, strict=True)]
        rows.append([kind, len(listed), *cells])
    return markdown(
        ["Kind", "Molecules", "Fitted conformer", "Other conformer", "Other conformer, ensemble"], rows
    )


def barriers() -> str:
    rows = []
    for smiles in IN_WATER:
        resp, free = (fit_charges(smiles, method, virtual_sites=BOTH) for method in ("resp", "mk"))
        (bond, barrier), (_, unrestrained) = map(bond_and_barrier, (resp, free))
        rows.append(
            [
                f"`{smiles}`",
                f"{resp.site_charges.min():+.2f}",
                f"{bond:.0f}",
                f"{barrier:,.0f}",
                f"{unrestrained:,.0f}",
            ]
        )
    return markdown(["Molecule", "Site, e", "Hydrogen bond", "Barrier", "Barrier with `mk`"], rows)


def solvated(results: Sequence[ChargeResult]) -> Any:
    """Up to nine solutes in a box of water, with a sodium for each anion."""
    places = [
        *(_SIDE / 2 * np.array(corner) + _SIDE / 4 for corner in np.ndindex(2, 2, 2)),
        np.full(3, _SIDE / 2),
    ]
    molecules, solutes = [], []
    for result, place in zip(results, places, strict=False):
        solutes.append(result.conformers[0] - result.conformers[0].mean(axis=0) + place)
        molecules.append(result.to_openff())
        molecules[-1].clear_conformers()
        molecules[-1].add_conformer(Quantity(solutes[-1], "angstrom"))
    nodes = _SPACING * np.array(list(np.ndindex(7, 7, 7)))
    nodes = np.random.default_rng(0).permutation(nodes[cdist(nodes, np.vstack(solutes)).min(axis=1) > 2.2])
    ions = -round(sum(molecule.total_charge.m for molecule in molecules))
    for node in nodes[:ions]:
        molecules.append(Molecule.from_smiles("[Na+]"))
        molecules[-1].add_conformer(Quantity(node[None], "angstrom"))
    topology = Topology.from_molecules(
        molecules + [water_at(WATER - WATER[0] + node) for node in nodes[ions:]]
    )
    topology.box_vectors = Quantity(_SIDE * np.eye(3), "angstrom")
    return create_interchange(SAGE, topology, results)


def dynamics() -> str:
    results = [fit_charges(smiles, virtual_sites=BOTH) for smiles in IN_WATER]
    system = solvated(results)
    integrator = openmm.LangevinMiddleIntegrator(300, 1, 0.002)
    simulation = system.to_openmm_simulation(
        integrator, additional_forces=[openmm.MonteCarloBarostat(1, 300)]
    )
    simulation.minimizeEnergy(maxIterations=200)
    simulation.context.setVelocitiesToTemperature(300)
    atoms = list(system.topology.atoms)
    waters = [molecule for molecule in system.topology.molecules if molecule.hill_formula == "H2O"]
    hydrogens = [
        index for index in range(len(atoms) - 3 * len(waters), len(atoms)) if atoms[index].symbol == "H"
    ]
    parents = [
        simulation.system.getVirtualSite(index).getParticle(0)
        for index in range(len(atoms), simulation.system.getNumParticles())
    ]
    closest, kinetic = np.full(len(parents), np.inf), []
    for _ in range(STEPS // EVERY):
        simulation.step(EVERY)
        state = simulation.context.getState(getPositions=True, getEnergy=len(kinetic) % 50 == 0)
        xyz = state.getPositions(asNumpy=True).value_in_unit(unit.angstrom)
        side = state.getPeriodicBoxVectors()[0][0].value_in_unit(unit.angstrom)
        gaps = xyz[len(atoms) :, None] - xyz[hydrogens]
        closest = np.minimum(closest, np.linalg.norm(gaps - side * np.round(gaps / side), axis=2).min(axis=1))
        kinetic.append(
            np.nan
            if len(kinetic) % 50
            else state.getKineticEnergy() / unit.MOLAR_GAS_CONSTANT_R / unit.kelvin
        )
    freedom = 3 * len(atoms) - simulation.system.getNumConstraints() - 3
    temperature = 2 * np.nanmean(kinetic[len(kinetic) // 5 :]) / freedom
    owners = np.array([system.topology.molecule_index(atoms[parent].molecule) for parent in parents])
    rows = [[f"`{smiles}`", f"{closest[owners == index].min():.2f}"] for index, smiles in enumerate(IN_WATER)]
    facts = f"{STEPS * 0.002:g} ps with {len(waters)} waters, mean temperature {temperature:.0f} K"
    return f"{markdown(['Molecule', 'Closest H of water to a site, Å'], rows)}\n\n{facts}"


if __name__ == "__main__":
    parts = {"gain": gain, "barriers": barriers, "dynamics": dynamics}
    for name in sys.argv[1:] or parts:
        print(parts[name](), end="\n\n", flush=True)
