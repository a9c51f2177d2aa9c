"""Conformers (Å) made from the graph, by the systematic search in `search`."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdMolDescriptors

from openff_chargefit.chemistry.backbones import Torsion, backbone_torsions
from openff_chargefit.chemistry.molecule import atoms_of, bonded_pairs
from openff_chargefit.chemistry.polyhedra import with_polyhedra
from openff_chargefit.chemistry.search.contacts import hydrogen_bonds
from openff_chargefit.chemistry.search.descent import Descent, started
from openff_chargefit.chemistry.search.embedding import Core, embedded
from openff_chargefit.chemistry.search.motions import dihedrals, on_own_axes
from openff_chargefit.chemistry.search.rings import LARGEST, is_bridged
from openff_chargefit.chemistry.search.space import Shape, Space
from openff_chargefit.chemistry.search.strain import Strain
from openff_chargefit.chemistry.search.variety import is_new, most_open, representative
from openff_chargefit.chemistry.stereo import settle_stereo, undefined_stereo
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError

__all__ = [
    "Core",
    "can_be_embedded",
    "diverse_conformers",
    "hydrogen_bonds",
    "is_new",
    "is_zwitterion",
    "ranked_conformers",
]

_SPARE, _FEW, _SOME, _MANY = 2, 6, 12, 24
"""Embeddings. One can be faulty, and no move reaches every form of joined rings, or of large ones."""
_FINALISTS = 3
"""The forms of a large ring that are worth relaxing, and their side chains' search."""


def ranked_conformers(
    molecule: Chem.Mol, wanted: int, threads: int = 1, backbone: str | None = None, core: Core | None = None
) -> tuple[Chem.Mol, Iterator[Array]]:
    """Conformers of one stereoisomer, the most open first, and the molecule with that stereochemistry.

    Each is found when it is asked for. If several are `wanted`, those whose heavy atoms differ come first.
    `backbone` names a shape that all its amino acids are held in. The torsions and ring forms among the
    atoms of `core` are held as they are there.
    """
    molecule, space, (best, *others) = _searched(molecule, wanted, threads, backbone, core)
    if space is None:
        return molecule, (on_own_axes(shape.positions) for shape in (best, *others))
    return molecule, map(on_own_axes, most_open(space, best, others, heavy_first=wanted > 1))


def diverse_conformers(
    molecule: Chem.Mol, count: int = 10, threads: int = 1, backbone: str | None = None
) -> tuple[Chem.Mol, list[Array]]:
    """Up to `count` conformers of low strain that differ as much as they can, after the default one."""
    molecule, space, (best, *others) = _searched(molecule, 1, threads, backbone, None)
    return molecule, [best.positions] if space is None else representative(space, best, others, count)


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
    return bool(embedded(with_polyhedra(molecule), 1, 1))


def _searched(
    molecule: Chem.Mol, wanted: int, threads: int, backbone: str | None, core: Core | None
) -> tuple[Chem.Mol, Space | None, list[Shape]]:
    """The stereoisomer, its space unless no force field serves it, and the best shape before some others."""
    if molecule.GetNumAtoms() == 1:
        return molecule, None, [Shape(np.zeros((1, 3)), 0.0, 0.0)]
    molecule = _one_isomer(with_polyhedra(molecule), threads, core)
    count = _embeddings(molecule)
    starts = _starts(molecule, count + 4 * (wanted - 1) * (count > _FEW), threads, core)
    held = backbone_torsions(molecule, starts[0], backbone) if backbone else []
    space = Space(molecule, starts[0], held + _core_torsions(molecule, core or {}), core or ())
    if space.strain.exists:
        forms = _best_forms(space, starts, _FINALISTS + 4 * (wanted - 1)) if count > _FEW else []
        chosen = [form.positions for form in forms[:_FINALISTS]] or starts
        has_chains = any(rotor.period > 120 for rotor in space.rotors) or bool(space.amines)
        shapes = _sound(space, started(space, chosen)) if has_chains or not forms else []
        if shapes and space.rings:
            # A start from the best ring forms leaves nothing of the embedding to decide the way down.
            puckered = Descent(space, shapes[0]).with_best_rings()
            shapes = _sound(space, started(space, [puckered.positions])) + shapes
        shapes = _sound(space, forms + shapes) if forms else shapes or _relaxed(space, starts)
        if shapes:
            return molecule, space, [Descent(space, shapes[0]).lowest(), *(shapes if count > _SPARE else ())]

    # A force field can ruin a molecule that it only half covers: then the embeddings themselves are ranked.
    rough = [
        space.preset(positions) for positions in _starts(molecule, _MANY + 10 * (wanted - 1), threads, core)
    ]
    if shapes := _sound(space, [Shape(xyz, 0.0, float(space.penalties(xyz[None])[0])) for xyz in rough]):
        return molecule, None, shapes
    raise _no_conformer()


def _relaxed(space: Space, starts: list[Array]) -> list[Shape]:
    return _sound(space, space.all_relaxed([space.preset(xyz) for xyz in starts], 300))


def _best_forms(space: Space, starts: list[Array], count: int) -> list[Shape]:
    """A few steps already show which forms will end low."""
    ranked = _ranked(space, space.all_relaxed([space.preset(xyz) for xyz in starts], 8))
    sound = (shape.positions for shape in ranked if space.is_sound(shape.positions))
    return _relaxed(space, list(islice(sound, count)))


def _sound(space: Space, shapes: list[Shape]) -> list[Shape]:
    return _ranked(space, [shape for shape in shapes if space.is_sound(shape.positions)])


def _ranked(space: Space, shapes: list[Shape]) -> list[Shape]:
    """The best first."""
    return sorted(shapes, key=lambda shape: (not space.is_planar(shape.positions), shape.score))


def _one_isomer(molecule: Chem.Mol, threads: int, core: Core | None) -> Chem.Mol:
    """With the least strained choice for what is undefined."""
    if not (undefined := undefined_stereo(molecule)):
        return molecule
    chiral = any(atom.GetChiralTag() != Chem.ChiralType.CHI_UNSPECIFIED for atom in atoms_of(molecule))
    mirror_only = not chiral and [len(atoms) for atoms in undefined] == [1]
    trials = _starts(molecule, 1 if mirror_only else 12, threads, core)
    strain = Strain(molecule, trials[0], [])
    if strain.exists and len(trials) > 1:
        trials = [trials[np.argmin(strain(np.array(strain.all_relaxed(trials, 300))))]]
    return settle_stereo(molecule, trials[0])


def _embeddings(molecule: Chem.Mol) -> int:
    rings = molecule.GetRingInfo().AtomRings()
    if any(len(ring) > LARGEST for ring in rings):
        # Side chains take so long to search that more forms add little to the time.
        return _MANY if rdMolDescriptors.CalcNumRotatableBonds(Chem.RemoveAllHs(molecule)) > 2 else _SOME
    soft = [set(ring) for ring in rings if not all(molecule.GetAtomWithIdx(i).GetIsAromatic() for i in ring)]
    fused = any(one is not other and len(one & other) > 1 for one, other in product(soft, soft))
    return _FEW if fused or any(is_bridged(molecule, ring) for ring in soft) else _SPARE


def _starts(molecule: Chem.Mol, count: int, threads: int, core: Core | None) -> list[Array]:
    if starts := embedded(molecule, count, threads, core):
        return starts
    raise _no_conformer()


def _no_conformer() -> InputError:
    return InputError(
        "RDKit could not make a conformer. Check that the stereochemistry is possible, "
        "or give coordinates and conformers='input'."
    )


def _core_torsions(molecule: Chem.Mol, core: Core) -> list[Torsion]:
    """One for each single bond that has atoms of the core at both ends, unless three lie in a line."""
    positions = np.zeros((molecule.GetNumAtoms(), 3))
    for atom, position in core.items():
        positions[atom] = position

    def outer(end: int, inner: int) -> list[int]:
        atom = molecule.GetAtomWithIdx(end)
        if end not in core or atom.GetHybridization() == Chem.HybridizationType.SP:
            return []
        around = sorted(atom.GetNeighbors(), key=lambda other: other.GetAtomicNum() == 1)
        return [other.GetIdx() for other in around if other.GetIdx() in core and other.GetIdx() != inner]

    torsions = []
    for b, c in bonded_pairs(molecule):
        if not molecule.GetBondBetweenAtoms(b, c).GetIsAromatic():
            quartets = [(a, b, c, d) for a, d in product(outer(b, c), outer(c, b)) if a != d]
            torsions += [(four, float(dihedrals(positions, four)[0])) for four in quartets[:1]]
    return torsions
