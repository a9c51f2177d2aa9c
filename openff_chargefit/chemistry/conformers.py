"""Conformers (Å) made from the graph, ranked as ELF does: the electrostatically least-interacting first."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers, rdMolDescriptors, rdMolTransforms, rdPartialCharges

# RDKit 2025.3 can return a force field or MMFF's properties only once this module has defined their classes.
from rdkit.ForceField import rdForceField  # noqa: F401
from scipy.spatial.distance import pdist, squareform

from openff_chargefit.chemistry.arrangement import all_opposite_pairs
from openff_chargefit.chemistry.backbones import Torsion, backbone_torsions
from openff_chargefit.chemistry.coordinates import changed_bond
from openff_chargefit.chemistry.molecule import atomic_numbers, atoms_of, conformers_of, with_conformers
from openff_chargefit.chemistry.polyhedra import with_polyhedra
from openff_chargefit.chemistry.stereo import contradicted_stereo, settle_stereo, undefined_stereo
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError

_SEED = 1993
_STRAIN_WINDOW = 4.0
"""kcal/mol. ELF alone would take a boat or a cis amide for being more open."""
_DISTINCT = 0.25
"""Å: the largest change in a distance between heavy atoms or polar hydrogens."""

_ACID = Chem.MolFromSmarts("[OX1]=[CX3]-[OX2]-[#1]")
_NARROW_CAGE = Chem.MolFromSmarts("[r3,r4;!R1]")
_BICYCLOPENTANE = Chem.MolFromSmarts("*12~*~*(~*~1)~*~2")
_DONOR = Chem.MolFromSmarts("[#7,#8]-[#1]")
# Amide, aniline-like and pyrrole nitrogens have no lone pair to offer.
_ACCEPTOR = Chem.MolFromSmarts("[#8&!+,#7&X1,#7&X2&!+,$([NX3;!$(N-[*]=,:[*]);!+]),#16&-]")


def ranked_conformers(
    molecule: Chem.Mol, wanted: int, threads: int = 1, backbone: str | None = None
) -> tuple[Chem.Mol, list[Array]]:
    """Conformers of one stereoisomer, best first, and the molecule with that stereochemistry.

    `backbone` names a shape that all its amino acids are held in.
    """
    if molecule.GetNumAtoms() == 1:
        return molecule, [np.zeros((1, 3))]
    molecule = with_polyhedra(molecule)
    if undefined_stereo(molecule):
        trials, strain = _relaxed(molecule, 12, threads)
        molecule = settle_stereo(molecule, trials[int(np.argmin(strain))])

    rotors = rdMolDescriptors.CalcNumRotatableBonds(Chem.RemoveAllHs(molecule))
    rotors += len(molecule.GetSubstructMatches(_DONOR)) + rdMolDescriptors.CalcNumAliphaticRings(molecule)
    conformers, strain = _relaxed(molecule, min(4 + 6 * rotors, 40) + 10 * (wanted - 1), threads, backbone)

    magnitudes = np.abs(_rough_charges(molecule))
    apart = squareform(Chem.GetDistanceMatrix(molecule), checks=False) > 2
    products = squareform(np.outer(magnitudes, magnitudes), checks=False)[apart]
    excess = strain - strain.min()
    ranks = [
        (
            excess[index] > 2.5 * _STRAIN_WINDOW,
            hydrogen_bonds(molecule, positions),
            excess[index] > _STRAIN_WINDOW,
            # 332 turns e²/Å into kcal/mol. Between equally open conformers, the strain decides.
            332 * float(products @ (1 / pdist(positions)[apart])) + excess[index],
        )
        for index, positions in enumerate(conformers)
    ]
    return molecule, [conformers[index] for index in sorted(range(len(ranks)), key=ranks.__getitem__)]


def is_new(molecule: Chem.Mol, positions: Array, known: list[Array], classes: Any) -> bool:
    """Whether a conformer differs from all the known ones, by more than symmetry or a mirror."""
    keep = np.array(atomic_numbers(molecule)) > 1
    keep[[hydrogen for _, hydrogen in molecule.GetSubstructMatches(_DONOR)]] = True
    if keep.sum() < 2:
        return not known
    first, second = (classes[keep][side] for side in np.triu_indices(keep.sum(), 1))
    kinds = np.minimum(first, second) * len(classes) + np.maximum(first, second)

    def shape(coordinates: Array) -> Array:
        distances = pdist(coordinates[keep])
        return distances[np.lexsort((distances, kinds))]

    return all(np.abs(shape(positions) - shape(other)).max() > _DISTINCT for other in known)


def hydrogen_bonds(molecule: Chem.Mol, positions: Array) -> int:
    """Counts hydrogens within 2.5 Å of an acceptor four or more bonds away, over 100° from the donor."""
    paths = Chem.GetDistanceMatrix(molecule)
    count = 0
    for donor, hydrogen in molecule.GetSubstructMatches(_DONOR):
        back = positions[donor] - positions[hydrogen]
        for (acceptor,) in molecule.GetSubstructMatches(_ACCEPTOR):
            reach = positions[acceptor] - positions[hydrogen]
            length = np.linalg.norm(reach)
            if paths[hydrogen, acceptor] >= 4 and length < 2.5:
                count += bool(back @ reach < np.cos(np.radians(100)) * length * np.linalg.norm(back))
    return count


def is_zwitterion(molecule: Chem.Mol) -> bool:
    """Opposite charges on neighbours, as in a nitro group, do not count."""
    signs = set()
    for atom in atoms_of(molecule):
        charge = atom.GetFormalCharge()
        if charge and not any(charge * other.GetFormalCharge() < 0 for other in atom.GetNeighbors()):
            signs.add(charge > 0)
    return len(signs) == 2


def can_be_embedded(molecule: Chem.Mol) -> bool:
    """Whether its rings allow its stereochemistry."""
    return bool(_embedded(with_polyhedra(molecule), 1, 1).GetNumConformers())


def _embedded(molecule: Chem.Mol, count: int, threads: int) -> Chem.Mol:
    """A copy with up to `count` new conformers."""
    work, parameters = with_conformers(molecule, []), rdDistGeom.ETKDGv3()
    parameters.randomSeed, parameters.numThreads, parameters.maxIterations = _SEED, threads, 100
    with rdBase.BlockLogs():
        # One trial first, since a molecule that cannot be embedded is slow to fail.
        for parameters.useRandomCoords in (
            () if molecule.HasSubstructMatch(_BICYCLOPENTANE) else (False, True)
        ):
            if rdDistGeom.EmbedMolecule(work, parameters) == 0:
                if count > 1:
                    rdDistGeom.EmbedMultipleConfs(work, count, parameters)
                return work
        if not molecule.HasSubstructMatch(_NARROW_CAGE):
            return work
        # RDKit's own check of the centres rejects every bicyclo[1.1.1]pentane that has one in it or on it.
        parameters.useRandomCoords = parameters.enforceChirality = False
        rdDistGeom.EmbedMultipleConfs(work, 2 * count + 10, parameters)
    right = [positions for positions in conformers_of(work) if not contradicted_stereo(molecule, positions)]
    return with_conformers(molecule, right[:count])


def _relaxed(
    molecule: Chem.Mol, count: int, threads: int, backbone: str | None = None
) -> tuple[list[Array], Array]:
    """Embedded conformers, relaxed without electrostatics so that none folds up, and their energies."""
    work = _embedded(molecule, count, threads)
    with rdBase.BlockLogs():
        for conformer in work.GetConformers():
            for acid in work.GetSubstructMatches(_ACID):
                rdMolTransforms.SetDihedralDeg(conformer, *acid, 0.0)
        torsions = (
            backbone_torsions(work, conformers_of(work)[0], backbone)
            if backbone and work.GetNumConformers()
            else []
        )
        for conformer in work.GetConformers():
            for atoms, angle in torsions:
                rdMolTransforms.SetDihedralDeg(conformer, *atoms, angle)
        embedded, typed = conformers_of(work), Chem.Mol(work)
        field = _force_field(typed, torsions) if embedded else None
        if field is None:
            relaxed, energies = embedded, [0.0] * len(embedded)
        else:
            outcomes = rdForceFieldHelpers.OptimizeMoleculeConfs(
                typed, field, numThreads=threads, maxIters=300
            )
            relaxed, energies = conformers_of(typed), [energy for _, energy in outcomes]

    # A force field can ruin a molecule that it only half covers: then the embedding itself is the start.
    for conformers, strain in ((relaxed, np.array(energies)), (embedded, np.zeros(len(embedded)))):
        sound = [
            index
            for index, positions in enumerate(conformers)
            if np.isfinite(positions).all()
            and not (changed_bond(molecule, positions) or contradicted_stereo(molecule, positions))
            and all_opposite_pairs(molecule, positions) == all_opposite_pairs(molecule, embedded[index])
        ]
        if sound:
            return [conformers[index] for index in sound], strain[sound]
    raise InputError(
        "RDKit could not make a conformer. Check that the stereochemistry is possible, "
        "or give coordinates and conformers='input'."
    )


def _force_field(molecule: Chem.Mol, held: Sequence[Torsion] = ()) -> Any:
    """MMFF94 without electrostatics, else UFF, which has B and Se, else None. Typing changes the molecule."""
    if rdForceFieldHelpers.MMFFHasAllMoleculeParams(molecule):
        properties = rdForceFieldHelpers.MMFFGetMoleculeProperties(molecule, mmffVariant="MMFF94s")
        properties.SetMMFFEleTerm(False)
        field = rdForceFieldHelpers.MMFFGetMoleculeForceField(molecule, properties)
        hold = field.MMFFAddTorsionConstraint
    elif rdForceFieldHelpers.UFFHasAllMoleculeParams(molecule):
        field = rdForceFieldHelpers.UFFGetMoleculeForceField(molecule)
        hold = field.UFFAddTorsionConstraint
    else:
        return None
    for atoms, angle in held:
        hold(*atoms, False, angle - 1, angle + 1, 0.1)
    return field


def _rough_charges(molecule: Chem.Mol) -> Array:
    copy = Chem.Mol(molecule)
    with rdBase.BlockLogs():
        properties = rdForceFieldHelpers.MMFFGetMoleculeProperties(copy)
        if properties is not None:
            return np.array([properties.GetMMFFPartialCharge(index) for index in range(copy.GetNumAtoms())])
        rdPartialCharges.ComputeGasteigerCharges(copy)
    charges = np.array([atom.GetDoubleProp("_GasteigerCharge") for atom in atoms_of(copy)])
    if np.isfinite(charges).all():
        return charges
    return np.array(
        [atom.GetFormalCharge() or 0.3 * (atom.GetAtomicNum() not in (1, 6)) for atom in atoms_of(copy)]
    )
