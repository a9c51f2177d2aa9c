"""First coordinates, from RDKit's distance geometry."""

from collections.abc import Mapping
from contextlib import suppress

from rdkit import Chem, rdBase
from rdkit.Chem import rdDistGeom
from rdkit.Geometry import Point3D

from openff_chargefit.chemistry.molecule import conformers_of, with_conformers
from openff_chargefit.chemistry.stereo import contradicted_stereo
from openff_chargefit.core.units import Array

Core = Mapping[int, Array]
"""Some atoms of a molecule, and their positions in a shape that they are to keep."""

_SEED = 1993
_TRIALS = 2
_NARROW_CAGE = Chem.MolFromSmarts("[r3,r4;!R1]")
_RING_LINE = Chem.MolFromSmarts("[CX2;R]")
_BICYCLOPENTANE = Chem.MolFromSmarts("*12~*~*(~*~1)~*~2")


def embedded(molecule: Chem.Mol, count: int, threads: int, core: Core | None = None) -> list[Array]:
    """Up to `count` conformers."""
    parameters = rdDistGeom.ETKDGv3()
    parameters.randomSeed, parameters.numThreads, parameters.maxIterations = _SEED, threads, 100
    if not core:
        with rdBase.BlockLogs():
            if not (
                found := _embedded(molecule, count, parameters, fixed=False)
            ) and molecule.HasSubstructMatch(_RING_LINE):
                # RDKit's knowledge wants a straight triple bond, which cyclooctyne cannot have.
                parameters.useExpTorsionAnglePrefs = parameters.useBasicKnowledge = False
                return _embedded(molecule, count, parameters, fixed=False)
            return found
    parameters.SetCoordMap({int(atom): Point3D(*map(float, xyz)) for atom, xyz in core.items()})
    # An optimised core can lie slightly outside RDKit's bounds.
    parameters.ignoreSmoothingFailures = True
    # With its knowledge of torsions, RDKit can reject a core, or break down on its fixed atoms.
    for knowledge in (True, False):
        parameters.useExpTorsionAnglePrefs = parameters.useBasicKnowledge = knowledge
        with suppress(RuntimeError), rdBase.BlockLogs():
            if found := _embedded(molecule, count, parameters, fixed=True):
                return found
    return []


def _embedded(
    molecule: Chem.Mol, count: int, parameters: rdDistGeom.EmbedParameters, *, fixed: bool
) -> list[Array]:
    work = with_conformers(molecule, [])
    # Only from random coordinates do fixed atoms stay where they are.
    ways = () if molecule.HasSubstructMatch(_BICYCLOPENTANE) else (True,) if fixed else (False, True)
    # Many come after one trial, since a molecule that cannot be embedded is slow to fail.
    for parameters.useRandomCoords in ways:
        rdDistGeom.EmbedMultipleConfs(work, count if count <= _TRIALS else 1, parameters)
        if first := list(conformers_of(work)):
            if count > _TRIALS:
                rdDistGeom.EmbedMultipleConfs(work, count, parameters)
            return list(conformers_of(work)) or first
    if not molecule.HasSubstructMatch(_NARROW_CAGE):
        return []
    # RDKit's own check of the centres rejects every bicyclo[1.1.1]pentane that has one in it or on it.
    parameters.useRandomCoords, parameters.enforceChirality = fixed, False
    rdDistGeom.EmbedMultipleConfs(work, 2 * count + 22, parameters)
    return [xyz for xyz in conformers_of(work) if not contradicted_stereo(molecule, xyz)][:count]
