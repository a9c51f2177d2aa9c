"""How well charges carry over to conformers that no fit saw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers

from openff_chargefit.cache.store import Cache
from openff_chargefit.chemistry.arrangement import centres
from openff_chargefit.chemistry.coordinates import changed_bond, checked_coordinates
from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import atomic_numbers, conformers_of, with_conformers
from openff_chargefit.chemistry.search.variety import is_new
from openff_chargefit.chemistry.stereo import contradicted_stereo, settle_stereo
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core import progress
from openff_chargefit.core.checks import is_whole, listed, whole
from openff_chargefit.core.lengths import in_angstrom
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import DEBYE, Array
from openff_chargefit.models.basis import Distribution
from openff_chargefit.sampling.shells import MerzKollman
from openff_chargefit.workflow.components import Component, Pose
from openff_chargefit.workflow.geometries import Geometries
from openff_chargefit.workflow.plan import Plan
from openff_chargefit.workflow.quantum_data import QuantumData
from openff_chargefit.workflow.steps import quantum_data_of

DEFAULT_COUNT = 2
_TRIALS = 30


@dataclass(frozen=True)
class OtherScore:
    """Each is the mean over the conformers. The points are those of Merz-Kollman shells."""

    potential_error: float
    """The rms error, hartree/e."""
    rrms: float
    dipole_error: float
    """The length of the difference, debye."""


def checked_conformers(asked: Any, molecule: Chem.Mol) -> int | tuple[Array, ...]:
    name = "other_conformers"
    if is_whole(asked):
        return int(whole(0, 100)(name, asked))
    return tuple(
        checked_coordinates(molecule, in_angstrom(xyz), f"Conformer {index} of `{name}`")
        for index, xyz in enumerate(listed(name, asked, "a count, or a list of coordinates"))
    )


def minima(molecule: Chem.Mol, trials: int = _TRIALS) -> list[Array]:
    """Å, lowest first: of MMFF94, else of UFF. None where distance geometry cannot be trusted."""
    if molecule.GetNumAtoms() < 4 or centres(molecule) or any(map(is_metal, atomic_numbers(molecule))):
        return []
    work = with_conformers(molecule, [])
    with rdBase.BlockLogs():
        if rdForceFieldHelpers.MMFFHasAllMoleculeParams(Chem.Mol(work)):
            relax: Any = rdForceFieldHelpers.MMFFOptimizeMoleculeConfs
        elif rdForceFieldHelpers.UFFHasAllMoleculeParams(work):
            relax = rdForceFieldHelpers.UFFOptimizeMoleculeConfs
        else:
            return []
        if not len(rdDistGeom.EmbedMultipleConfs(work, trials, randomSeed=2)):
            return []
        energies = [energy for _, energy in relax(work, maxIters=2000)]
    ranked = np.array(conformers_of(work))[np.argsort(energies)]
    return [xyz for xyz in ranked if not (changed_bond(molecule, xyz) or contradicted_stereo(molecule, xyz))]


def unlike(molecule: Chem.Mol, candidates: Sequence[Array], seen: Sequence[Array], count: int) -> list[Array]:
    """The first `count` that differ from those seen, and from each other."""
    found: list[Array] = []
    classes = equivalence_classes(molecule)
    for positions in candidates:
        if len(found) < count and is_new(molecule, positions, [*seen, *found], classes):
            found.append(positions)
    return found


def other_data(
    plan: Plan, fitted: Geometries, asked: int | tuple[Array, ...], cache: Cache
) -> QuantumData | None:
    """`None` if there are no other conformers. A salt's rigid ion keeps its own."""
    progress.report("finding other conformers")
    found = [
        _made(own, asked) if isinstance(asked, int) else [xyz[own.atoms] for xyz in asked]
        for own in fitted.components
    ]
    if not any(found):
        return None
    components = tuple(
        replace(own, poses=tuple(map(Pose, others or [own.poses[0].positions])), boltzmann=False, final=True)
        for own, others in zip(fitted.components, found, strict=True)
    )
    return quantum_data_of(replace(plan, conformers="given", components=components), cache)


def _made(component: Component, count: int) -> list[Array]:
    """`count` of each diastereomer that was fitted."""
    seen, found = [pose.positions for pose in component.poses], list[Array]()
    for first in {pose.isomer: pose.positions for pose in reversed(component.poses)}.values():
        isomer = settle_stereo(component.molecule, first)
        found += unlike(isomer, minima(isomer, max(_TRIALS, 5 * count)), [*seen, *found], count)
    return found


class OtherScorer:
    def __init__(self, data: QuantumData) -> None:
        self._data = data
        with native_threads(thread_count()):
            points = {own: MerzKollman().samples(own.scene()).points for own in data.all}
            self._marks = {
                own: (at, own.potential(at) @ own.shares, own.moments(own.scene().centre, 1) @ own.shares)
                for own, at in points.items()
            }

    def score(self, models: Sequence[Distribution]) -> OtherScore:
        """`models` has one on each conformer. The squared errors of a salt's ions add up."""
        rows = []
        for index, whole_model in enumerate(models):
            sums = np.zeros(4)
            for own in (conformers[index % len(conformers)] for conformers in self._data.components):
                model, (points, values, moments) = whole_model.only(own.atoms), self._marks[own]
                missed = model.potential(points) - values
                dipole = (model.moments(own.scene().centre, 1) - moments)[1:]
                sums += np.array([missed @ missed, values @ values, dipole @ dipole, len(points)])
            rows.append(np.sqrt([sums[0] / sums[3], sums[0] / sums[1], DEBYE**2 * sums[2]]))
        return OtherScore(*np.mean(rows, axis=0).tolist())
