"""What a fit would compute, for a dry run."""

from dataclasses import dataclass

import numpy as np
from rdkit import Chem

from openff_chargefit.workflow.fragments.kept import kept_of
from openff_chargefit.workflow.fragments.layout import Layout
from openff_chargefit.workflow.plan import Plan


@dataclass(frozen=True)
class PlannedFit:
    """A capped fragment, or the whole molecule."""

    molecule: Chem.Mol
    copies: int
    atoms: tuple[int, ...]
    """The molecule's atoms that will have their charges from it."""

    @property
    def smiles(self) -> str:
        return Chem.MolToSmiles(Chem.RemoveHs(self.molecule))

    @property
    def charge(self) -> int:
        return Chem.GetFormalCharge(self.molecule)


@dataclass(frozen=True)
class Preview:
    name: str
    molecule: Chem.Mol
    fits: tuple[PlannedFit, ...]
    """Empty if every charge is kept."""
    in_fragments: bool

    @property
    def charge(self) -> int:
        return Chem.GetFormalCharge(self.molecule)

    @property
    def atoms(self) -> tuple[int, ...]:
        """Those that are not kept."""
        return tuple(sorted({atom for fit in self.fits for atom in fit.atoms}))


def preview_of_layout(layout: Layout) -> Preview:
    fits = [PlannedFit(job.molecule(), *use) for job, use in layout.uses().items()]
    return Preview(layout.input.name, layout.input.molecule, tuple(fits), True)


def preview_of_plan(plan: Plan) -> Preview:
    """`plan` is without the constraints that `keep` turns into."""
    pose = next((pose.positions for pose in plan.components[0].poses if len(plan.components) == 1), None)
    atoms = np.flatnonzero(kept_of(plan.molecule, plan.request.settings, pose).is_new).tolist()
    return Preview(plan.name, plan.molecule, (PlannedFit(plan.molecule, 1, tuple(atoms)),), False)
