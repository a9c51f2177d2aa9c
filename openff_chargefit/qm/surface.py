"""The energy and gradient that geomeTRIC is given, as a plain function of the positions."""

from geometric.molecule import Molecule

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.qm.curvature import Surface
from openff_chargefit.qm.level import Job
from openff_chargefit.qm.optimiser import GradientEngine


def qm_surface(job: Job, budget: float) -> Surface:
    molecule = Molecule()
    molecule.elem, molecule.xyzs = [symbol(number) for number in job.numbers], [job.coordinates * BOHR]
    engine = GradientEngine(molecule, job, budget)

    def surface(positions: Array) -> tuple[float, Array]:
        found = engine.calc_new(positions.ravel(), "")
        return found["energy"], found["gradient"].reshape(-1, 3)

    return surface
