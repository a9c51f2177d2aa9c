"""Make the geometries in validation/data/gdac, for Tables 1 and 5 of Cho, Kang, No and Scheraga (2001).

    python -m validation.gdac_geometries [NAME...]

The level is the paper's, B3LYP/6-31G** (6-31+G** for anions), with density fitting. A run skips what is
already there, and resumes a file marked "unfinished".

The paper names no rotamers. A molecule's starts are therefore tried in turn until the *ab initio* dipole
agrees with the paper's, and the nearest is kept. GDAC itself has no say in the choice.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from geometric.engine import Engine
from geometric.errors import GeomOptNotConvergedError
from geometric.internal import DelocalizedInternalCoordinates, PrimitiveInternalCoordinates
from geometric.molecule import Molecule
from geometric.optimize import Optimizer
from geometric.params import OptParams
from geometric.prepare import parse_constraints
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolTransforms
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from openff_chargefit.core.units import BOHR, Array
from validation.gdac import DATA, geometry
from validation.gdac_surfaces import B3lyp, Surface, tilted, xtb_surface

SAME_DIPOLE = 0.01  # debye
# Gaussian's default limits on the forces. Those on the step are loose: they only wait for methyl rotors.
CONVERGENCE = {
    "convergence_grms": 3e-4,
    "convergence_gmax": 4.5e-4,
    "convergence_energy": 5e-5,
    "convergence_drms": 2e-2,
    "convergence_dmax": 5e-2,
}


@dataclass(frozen=True)
class Start:
    """A starting structure, from a line such as "CCO | 0 1 2 H 180 | Cs".

    Torsions are four indices into the SMILES and degrees; H is the first hydrogen of the adjacent atom.
    "Cs" keeps a mirror plane through the torsions' atoms, and "held" keeps the first two torsions.
    """

    molecule: Chem.Mol
    torsions: list[tuple[list[int], float]]
    mode: str

    @classmethod
    def parse(cls, line: str) -> "Start":
        smiles, torsions, mode = (part.strip() for part in line.split("|"))
        molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))

        def index(word: str, adjacent: str) -> int:
            if word != "H":
                return int(word)
            neighbours = molecule.GetAtomWithIdx(int(adjacent)).GetNeighbors()
            return next(atom.GetIdx() for atom in neighbours if atom.GetAtomicNum() == 1)

        rows = [torsion.split() for torsion in torsions.split(",") if torsion]
        parsed = [([index(i, j), int(j), int(k), index(m, k)], float(angle)) for i, j, k, m, angle in rows]
        return cls(molecule, parsed, mode)

    def coordinates(self) -> Array:
        """An MMFF94 structure with these torsions, in bohr."""
        AllChem.EmbedMolecule(self.molecule, randomSeed=1)
        AllChem.MMFFOptimizeMolecule(self.molecule, mmffVariant="MMFF94s")
        properties = AllChem.MMFFGetMoleculeProperties(self.molecule, mmffVariant="MMFF94s")
        field = AllChem.MMFFGetMoleculeForceField(self.molecule, properties)
        for atoms, angle in self.torsions:
            if not self.molecule.GetBondBetweenAtoms(*atoms[1:3]).IsInRing():
                rdMolTransforms.SetDihedralDeg(self.molecule.GetConformer(), *atoms, angle)
            field.MMFFAddTorsionConstraint(*atoms, True, 0.0, 0.0, 10.0)
        field.Minimize(maxIts=2000)
        return self.molecule.GetConformer().GetPositions() / BOHR


def mirror(xyz: Array, in_plane: list[int]) -> tuple[Array, Callable[[Array], Array]]:
    """Lay the atoms `in_plane` in z = 0; also return the projector on vectors that keep that mirror."""
    xyz = xyz - xyz[in_plane].mean(axis=0)
    xyz = xyz @ np.linalg.svd(xyz[in_plane])[2].T
    flip = np.array([1, 1, -1])
    image = linear_sum_assignment(cdist(xyz, xyz * flip, "sqeuclidean"))[1]
    return xyz, lambda vectors: (vectors + vectors[image] * flip) / 2


def as_frame(molecule: Chem.Mol, xyz: Array) -> Molecule:
    frame = Molecule()
    frame.elem = [atom.GetSymbol() for atom in molecule.GetAtoms()]
    frame.xyzs = [xyz * BOHR]
    frame.build_topology()
    return frame


def relative(line: str) -> Chem.Mol | None:
    """A finished conformer of the same molecule, in the same atom order."""
    for path in sorted(DATA.glob("*.sdf")):
        molecule = geometry(path.stem)
        if molecule.GetProp("start").split()[0] == line.split()[0] and not molecule.HasProp("unfinished"):
            return molecule
    return None


def minimise(
    start: Start,
    xyz: Array,
    surface: Surface,
    project: Callable[[Array], Array],
    guide: Surface | None = None,
) -> Array:
    """Minimise with geomeTRIC, which raises unless it converges. `guide` gives the first Hessian."""
    frame = as_frame(start.molecule, xyz)

    class Projected(Engine):
        def calc_new(self, coords: Array, dirname: str) -> dict[str, object]:
            energy, gradient = surface(project(coords.reshape(-1, 3)))
            if guide is not None:
                print(f"  {time.process_time():5.0f} s  {energy:.6f}  {abs(gradient).max():.1e}", flush=True)
            return {"energy": energy, "gradient": project(gradient).ravel()}

    constraints, values = None, [None]
    if start.mode == "held":
        lines = [f"dihedral {' '.join(str(i + 1) for i in atoms)} {to}" for atoms, to in start.torsions[:2]]
        constraints, values = parse_constraints(frame, "\n".join(["$set", *lines]))
    internal = DelocalizedInternalCoordinates(
        frame,
        build=True,
        connect=True,
        constraints=constraints,
        cvals=values[0],
        conmethod=int(bool(constraints)),
    )
    if guide is not None:
        steps = 0.005 * np.eye(xyz.size).reshape(-1, *xyz.shape)
        hessian = np.array([(guide(xyz + step)[1] - guide(xyz - step)[1]).ravel() / 0.01 for step in steps])
        hessian = internal.calcHess(xyz.ravel(), guide(xyz)[1].ravel(), (hessian + hessian.T) / 2)
        curvatures, modes = np.linalg.eigh(hessian)
        # Planar amines are saddle points, and free rotors would take huge steps.
        internal.guess_hessian = lambda _: (modes * np.maximum(np.abs(curvatures), 1e-3)) @ modes.T
    limits = CONVERGENCE if guide is not None else {}
    parameters = OptParams(maxiter=300 if guide is None else 30, enforce=0.1, subfrctor=2, **limits)
    with tempfile.TemporaryDirectory() as scratch:
        optimizer = Optimizer(xyz.ravel(), frame, internal, Projected(frame), scratch, parameters)
        return project(optimizer.optimizeGeometry().xyzs[-1] / BOHR)


class Paused(Exception):
    """An optimisation has had its share of gradients for now."""


def save(name: str, molecule: Chem.Mol) -> None:
    molecule.SetProp("_Name", name)
    draft = DATA / f"{name}.part"
    with Chem.SDWriter(str(draft)) as writer:
        writer.write(molecule)
    draft.replace(draft.with_suffix(".sdf"))


def optimise(name: str, line: str, kept: Chem.Mol | None, share: float) -> Chem.Mol:
    """Until `name` has a finished geometry, each step is saved, and the next run goes on from it."""
    start = Start.parse(line)
    molecule = start.molecule
    numbers, charge = [atom.GetAtomicNum() for atom in molecule.GetAtoms()], Chem.GetFormalCharge(molecule)
    xyz, project = start.coordinates(), lambda vectors: vectors
    molecule.ClearProp("_MMFFSanitized")
    resumed = kept if kept and kept.HasProp("unfinished") and kept.GetProp("start") == line else None
    if resumed:
        xyz = resumed.GetConformer().GetPositions() / BOHR
    if start.mode == "Cs":
        xyz, project = mirror(xyz, [i for atoms, _ in start.torsions for i in atoms])
    xtb, b3lyp = xtb_surface(numbers, charge), B3lyp(numbers, charge)
    route, earlier = "MMFF94s, GFN2-xTB", resumed.GetIntProp("unfinished") if resumed else 0
    if other := relative(line):
        known = other.GetConformer().GetPositions() / BOHR
        xtb = tilted(xtb, PrimitiveInternalCoordinates(as_frame(other, known), connect=True), known)
        route += f" corrected to the bonds and angles of {other.GetProp('_Name')}"
    if resumed:
        route = resumed.GetProp("route").split(", then")[0]
    else:
        xyz = minimise(start, project(xyz), xtb, project)

    def record(xyz: Array) -> None:
        molecule.GetConformer().SetPositions(xyz * BOHR)
        molecule.SetProp("level", b3lyp.level)
        molecule.SetProp("start", line)
        molecule.SetProp(
            "route", f"{route}, then {earlier + b3lyp.calls} B3LYP gradients from the xTB Hessian"
        )

    def checkpoint(xyz: Array) -> None:
        if kept is None or kept.HasProp("unfinished"):
            record(xyz)
            molecule.SetIntProp("unfinished", earlier + b3lyp.calls)
            save(name, molecule)
        if b3lyp.calls >= share:
            raise Paused

    def surface(xyz: Array) -> tuple[float, Array]:
        checkpoint(xyz)
        return b3lyp(xyz)

    checkpoint(xyz)
    record(minimise(start, xyz, surface, project, guide=xtb))
    molecule.ClearProp("unfinished")
    molecule.SetProp("b3lyp_dipole", f"{b3lyp.dipole:.4f}")
    print(f"  {b3lyp.calls} gradients, {b3lyp.dipole:.4f} D", flush=True)
    return molecule


def improve(name: str, published: float, line: str, share: float) -> None:
    """Try one more start, unless it has been tried or the kept geometry is the paper's already."""

    def miss(molecule: Chem.Mol) -> float:
        return abs(molecule.GetDoubleProp("b3lyp_dipole") - published)

    kept = geometry(name) if (DATA / f"{name}.sdf").exists() else None
    finished = kept if kept and not kept.HasProp("unfinished") else None
    tried = json.loads(finished.GetProp("tried")) if finished else {}
    if finished and (line in tried or miss(finished) < SAME_DIPOLE):
        return
    print(f"{time.process_time():5.0f} s  {name} ({published} D): {line}", flush=True)
    new = optimise(name, line, kept, share)
    tried[line] = new.GetDoubleProp("b3lyp_dipole")
    best = min(filter(None, [finished, new]), key=miss)
    best.SetProp("tried", json.dumps(tried))
    save(name, best)


def main(names: list[str], share: float = np.inf) -> None:
    """`share` is the most B3LYP gradients to spend on each start in this run."""
    tables = json.loads((DATA / "published.json").read_text(encoding="utf-8"))
    rows = {row["name"]: row for row in tables["table_1"] + tables["table_5"]}
    starts = json.loads((DATA / "starts.json").read_text(encoding="utf-8"))["starts"]
    # Every molecule gets one geometry before any gets a second.
    for turn in range(max(map(len, starts.values()))):
        for name in names or starts:
            if turn < len(starts[name]):
                try:
                    improve(name, rows[name]["ab_initio"], starts[name][turn], share)
                except (GeomOptNotConvergedError, Paused):
                    print("  not converged", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
