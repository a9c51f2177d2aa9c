"""The poses (Å) of one component, made or optimised."""

from dataclasses import replace

from openff_chargefit.chemistry import arrangement
from openff_chargefit.chemistry.backbones import SHAPES, backbone_angles
from openff_chargefit.chemistry.ensembles import ensemble_around
from openff_chargefit.chemistry.molecule import atom_label
from openff_chargefit.chemistry.poses import poses_of
from openff_chargefit.core import progress
from openff_chargefit.errors import InputError
from openff_chargefit.geometry.optimisation import Optimiser
from openff_chargefit.workflow.components import Component, Pose, is_made


def posed(component: Component, conformers: int | str, optimiser: Optimiser) -> Component:
    """With the poses that are fitted."""
    if component.final:
        return component
    poses = _made(component, conformers, optimiser) if is_made(conformers) else _own(component, optimiser)
    return replace(component, poses=tuple(poses), final=True)


def with_ensemble(component: Component) -> Component:
    """Adds the conformers that get no SCF. It has one pose for each isomer so far."""
    progress.report("making the ensemble")
    computed, estimated = [], []
    for pose in component.poses:
        others, weights = ensemble_around(component.isomers[pose.isomer], pose.positions)
        computed.append(replace(pose, weight=weights[0]))
        estimated += [
            Pose(positions, weight, isomer=pose.isomer, estimated=True)
            for positions, weight in zip(others, weights[1:], strict=True)
        ]
    return replace(component, poses=(*computed, *estimated))


def _own(component: Component, optimiser: Optimiser) -> list[Pose]:
    starts = [pose.positions for pose in component.poses]
    optimised = optimiser.optimised(component.molecule, component.multiplicity, starts)
    return [
        replace(pose, positions=positions, in_water=wet)
        for pose, positions, wet in zip(component.poses, *optimised, strict=True)
    ]


def _made(component: Component, conformers: int | str, optimiser: Optimiser) -> list[Pose]:
    count, poses = conformers if isinstance(conformers, int) else 1, []
    shapes = SHAPES if conformers == "backbones" and backbone_angles(component.molecule) else [None]
    for index, isomer in enumerate(component.isomers):
        for shape in shapes:
            made = replace(optimiser, backbone=shape).made(isomer, component.multiplicity, count)
            poses += [Pose(xyz, in_water=wet, isomer=index) for xyz, wet in zip(*made, strict=True)]
    return _arranged_alike(component, poses) if arrangement.centres(component.molecule) else poses


def _arranged_alike(component: Component, poses: list[Pose]) -> list[Pose]:
    """An atom that is axial in the input's coordinates, or else in the first pose, is axial in all."""
    molecule = component.molecule
    drawn = (xyz for xyz in poses_of(molecule) if arrangement.all_opposite_pairs(molecule, xyz))
    like, alike = next(drawn, poses[0].positions), []
    for pose in poses:
        order = arrangement.renumbering(component.isomers[pose.isomer], pose.positions, like)
        if order is not None:
            alike.append(replace(pose, positions=pose.positions[order]))
    if len({pose.isomer for pose in alike}) < len(component.isomers):
        centre = molecule.GetAtomWithIdx(arrangement.centres(molecule)[0])
        raise InputError(
            f"The ligands of {atom_label(centre)} can lie in several ways, and a conformer that was made has "
            "them in another than the first. Give 3D coordinates with conformers='input', and "
            "optimize='xtb' if they are rough."
        )
    return alike
