"""GDAC per frame beside ChargeFW2, and its growth with the number of atoms: python -m benchmarks.gdac

Both run on one thread. A time is the least CPU time of several repeats, taken in turns. "Kernel"
is the time that ChargeFW2 itself reports for the computation alone, with many frames a call.
"""

import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial, reduce
from importlib.metadata import version
from typing import Any

import chargefw
import numpy as np
from openff.toolkit import Topology
from openff.toolkit.utils import get_data_file_path
from rdkit import Chem
from rdkit.Chem import AllChem
from threadpoolctl import threadpool_limits

from openff_chargefit.core.units import Array
from openff_chargefit.errors import ChargeFitWarning
from openff_chargefit.gdac import GdacModel

FRAMES = 100


def milliseconds(*jobs: Callable[[], object], repeats: int = 15) -> Array:
    times = np.empty((repeats, len(jobs)))
    for repeat, column in np.ndindex(times.shape):
        start = time.process_time()
        jobs[column]()
        times[repeat, column] = time.process_time() - start
    return 1e3 * times.min(axis=0)


def embedded(smiles: str) -> Chem.Mol:
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1, useRandomCoords=True)
    AllChem.MMFFOptimizeMolecule(molecule)
    return molecule


def neutral(protein: Chem.Mol) -> Chem.Mol:
    """ChargeFW2 refuses a net charge, so take protons from ammonium groups until there is none."""
    editable = Chem.RWMol(protein)
    groups = dict(editable.GetSubstructMatches(Chem.MolFromSmarts("[NX4+][#1]")))
    editable.BeginBatchEdit()
    for nitrogen, hydrogen in list(groups.items())[-Chem.GetFormalCharge(protein) :]:
        editable.GetAtomWithIdx(nitrogen).SetFormalCharge(0)
        editable.RemoveAtom(hydrogen)
    editable.CommitBatchEdit()
    Chem.SanitizeMol(editable)
    return editable.GetMol()


def shaken(molecule: Chem.Mol) -> Array:
    xyz = molecule.GetConformer().GetPositions()
    return xyz + np.random.default_rng(0).normal(scale=0.01, size=(FRAMES, *xyz.shape))


def beside_the_peer(name: str, molecule: Chem.Mol) -> str:
    frames, model = shaken(molecule), GdacModel(molecule)
    kekule = Chem.Mol(molecule)
    Chem.Kekulize(kekule, clearAromaticFlags=True)
    graph: dict[str, Any] = {
        "atomic_numbers": np.array([atom.GetAtomicNum() for atom in kekule.GetAtoms()]),
        "formal_charges": np.array([atom.GetFormalCharge() for atom in kekule.GetAtoms()]),
        "bonds": np.array(
            [
                (b.GetBeginAtomIdx(), b.GetEndAtomIdx(), int(b.GetBondTypeAsDouble()))
                for b in kekule.GetBonds()
            ]
        ),
    }

    def peer(xyz: Array) -> Any:
        """All that ChargeFW2 needs for new coordinates: its molecules and plans are tied to theirs."""
        return chargefw.calculate(
            chargefw.Molecule(coordinates=xyz, **graph), method="gdac", execution="full", threads=1
        )

    cells = [name, str(molecule.GetNumAtoms())]
    for xyz, count in (frames[0], 1), (frames, FRAMES):
        ours, theirs = milliseconds(partial(model.charges, xyz), partial(peer, xyz)) / count
        cells += [f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:.1f}"]
    kernel = min(peer(frames).timings.computation_seconds for _ in range(5)) * 1e3 / FRAMES
    return f"| {' | '.join(cells)} | {kernel:.3g} |"


def extended_over_published(name: str, molecule: Chem.Mol) -> str:
    frames, sets = shaken(molecule), ("gdac-extended", "gdac")
    models = [GdacModel(molecule, parameters) for parameters in sets]
    pairs = [milliseconds(*(partial(model.charges, xyz) for model in models)) for xyz in (frames[0], frames)]
    pairs.append(milliseconds(*(partial(GdacModel, molecule, parameters) for parameters in sets), repeats=5))
    return f"| {name} | {' | '.join(f'{ours / theirs:.2f}' for ours, theirs in pairs)} |"


def repeated(protein: Chem.Mol, copies: int) -> Chem.Mol:
    parts = [Chem.Mol(protein) for _ in range(copies)]
    for place, part in enumerate(parts):
        part.GetConformer().SetPositions(protein.GetConformer().GetPositions() + 100.0 * place)
    return reduce(Chem.CombineMols, parts)


def peak_megabytes(molecule: Chem.Mol) -> float:
    tracemalloc.start()
    GdacModel(molecule).charges(molecule.GetConformer().GetPositions())
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return peak


def growth(protein: Chem.Mol) -> str:
    systems = [protein, repeated(protein, 10)]
    frames = [partial(GdacModel(one).charges, one.GetConformer().GetPositions()) for one in systems]
    rows: dict[str, Any] = {
        "Atoms": [one.GetNumAtoms() for one in systems],
        "Typing, once, ms": milliseconds(*(partial(GdacModel, one) for one in systems), repeats=5),
        "One frame, ms": milliseconds(*frames),
        "Peak memory of Python and NumPy, MB": [peak_megabytes(one) for one in systems],
    }
    return "\n".join(
        f"| {name} | {round(one, 2)} | {round(ten, 2)} | {ten / one:.1f} |"
        for name, (one, ten) in rows.items()
    )


def main() -> None:
    warnings.simplefilter("ignore", ChargeFitWarning)
    protein = Topology.from_pdb(get_data_file_path("proteins/T4-protein.pdb")).molecule(0).to_rdkit()
    molecules = {
        "Ethanol": embedded("CCO"),
        "Alanine dipeptide": embedded("CC(=O)N[C@@H](C)C(=O)NC"),
        "Ac-Ala₁₀-NHMe": embedded("CC(=O)" + "N[C@@H](C)C(=O)" * 10 + "NC"),
        "T4 lysozyme, made neutral": neutral(protein),
    }
    print(f"Milliseconds a frame; the peer is chargefw {version('chargefw')}.\n")
    print(f"| Molecule | Atoms | 1 frame a call | Peer | Ratio | {FRAMES} a call | Peer | Ratio | Kernel |")
    print("|---" + "|--:" * 8 + "|")
    for name, molecule in molecules.items():
        print(beside_the_peer(name, molecule))
    print("\n| T4 lysozyme | One copy | Ten copies | Ratio |\n|---|--:|--:|--:|")
    print(growth(protein))
    print(f"\n| `gdac-extended` over `gdac` | 1 frame a call | {FRAMES} a call | Typing, once |")
    print("|---|--:|--:|--:|")
    for name, molecule in molecules.items():
        print(extended_over_published(name, molecule))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
