"""Choose the molecules, and set the test set aside: python -m training.molecules

The candidates are functional groups on small carriers, enumerated here, and pieces of the compounds that
RDKit ships: the NCI's open set, WEHI's screening library and a ChEMBL series.
"""

import csv
import hashlib
import random
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from rdkit import Chem, RDConfig, rdBase
from rdkit.Chem import rdFingerprintGenerator
from rdkit.Chem.MolStandardize import rdMolStandardize
from rdkit.Chem.Scaffolds import MurckoScaffold
from scipy.sparse import csr_array

MOLECULES = Path(__file__).parent / "data" / "molecules.csv"
LIBRARIES = {
    "NCI": Path(RDConfig.RDDataDir, "NCI", "first_5K.smi"),
    "WEHI": Path(RDConfig.RDDataDir, "Pains", "test_data", "wehi_mols.csv"),
    "ChEMBL": Path(RDConfig.RDContribDir, "FreeWilson", "data", "CHEMBL2321810.smi"),
}
ELEMENTS = {"H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl", "Br", "I"}
TRAINING, TEST, DISTORTED = 840, 130, 0.12

_GROUPS = """
    F Cl Br I O OC N NC N(C)C S SC SSC C=O C(C)=O C(=O)O C(=O)OC OC=O C(N)=O NC=O C#N C#C C=C C(F)(F)F
    C(F)F C(Cl)Cl [N+](=O)[O-] N=O N=[N+]=[N-] N=C=O N=C=S NN NO C=NO C=NC N=NC C(N)=S C(N)=N S(C)=O
    S(C)(=O)=O S(N)(=O)=O S(=O)(=O)O NS(C)(=O)=O P(C)C P(C)(C)=O P(=O)(O)O OP(=O)(O)O P(C)(C)=S B(O)O
    [Si](C)(C)C C(=O)[O-] [O-] [S-] S(=O)(=O)[O-] OS(=O)(=O)[O-] P(=O)(O)[O-] OP(=O)(O)[O-] [NH3+] [NH2+]C
    [NH+](C)C [N+](C)(C)C C(N)=[NH2+] NC(N)=[NH2+] [S+](C)C
"""
_CARRIERS = "C{} CC{} CC(C){} C=C{} C1CC1{} OCC{} N#CC{} FCC{} c1ccccc1{} c1ccoc1{} c1ccsc1{} n1ccccc1{}"
_ALWAYS = """
    O N S C F Cl Br CO CN C=O CC=O NC=O OC=O CC CCC C=C C#C C#N NN NO OO CF CCl CBr CI CS CP CSC COC CNC
    [NH4+] [OH-] C[O-] C[S-] C[NH3+] [O-]C=O CC(=O)[O-] CC(=O)C(=O)[O-] [O-]C(=O)C(=O)[O-] CC(=O)NC NC(N)=O
    NC(N)=N NC(N)=[NH2+] CNC(N)=[NH2+] c1ccccc1 Cc1ccccc1 Oc1ccccc1 c1ccncc1 c1cc[nH+]cc1 C[n+]1ccccc1
    [O-][n+]1ccccc1 c1c[nH]cn1 c1c[nH]c[nH+]1 Cc1c[nH]c[nH+]1 Cn1cc[n+](C)c1 c1ccc2[nH]ccc2c1 c1nnn[n-]1
    Cc1nnn[n-]1 Cc1nnn[nH]1 C[N+](C)(C)[O-] COP(=O)([O-])OC COP(=O)([O-])[O-] CP(=O)([O-])[O-] OP(=O)(O)O
    COP(=O)(OC)OC COP(O)(O)=S NP(N)(=O)OC C[P+](C)(C)C CO[N+](=O)[O-] CC(=O)[N-]S(C)(=O)=O CS(=O)(=O)[N-]C
    CS(F)(=O)=O CS(C)(=N)=O C=C=C C[N+]#[C-] CC(=O)N[O-] CB(O)O COB(C)OC C[Si](C)(C)O [NH3+]CC[NH3+]
    NCC(=O)O NC(C)C(=O)O NC(CO)C(=O)O NC(CS)C(=O)O OC(=O)C1CCCN1 [NH3+]CC(=O)O NCC(=O)[O-]
    [NH3+]CC(=O)[O-] [NH3+]C(C)C(=O)[O-] [NH3+]C(CO)C(=O)[O-] [NH3+]C(CS)C(=O)[O-] [O-]C(=O)C1CCC[NH2+]1
    [NH3+]C(C(C)C)C(=O)[O-] [NH3+]C(CC(=O)[O-])C(=O)[O-] [NH3+]C(CC(N)=O)C(=O)[O-] C[NH2+]CC(=O)[O-]
    [NH3+]CCC(=O)[O-] [NH3+]CCS(=O)(=O)[O-] C[N+](C)(C)CC(=O)[O-] [NH3+]CC(=O)NC CC(=O)NCC(=O)[O-]
    CC(=O)NCC(=O)NC
"""
_IONISATIONS = [
    (Chem.MolFromSmarts(smarts), change)
    for smarts, change in (
        ("[OH][C,S,P]=O", -1),
        ("[nH;$(n1nnnc1),$(n1nncn1)]", -1),
        ("[NX2+0]=[CX3;!$(C(=N[!#6]))][NX3;!$(N[!#6]);!$(NC=O)]", 1),
        ("[NX3+0;!$(N[!C]);!$(NC=,#*)]", 1),
        ("[nX2;$(n1cncc1),$(n1ccccc1)]", 1),
    )
]
_CUT = Chem.MolFromSmarts("[!$([N+,n+]);!$([O-]);!D1]-&!@[!$([O-])]")


def library(name: str) -> list[str]:
    """The SMILES of one of RDKit's files."""
    lines = LIBRARIES[name].read_text(encoding="utf-8").splitlines()
    return [line.replace(",", " ").split()[0].strip('"') for line in lines]


def scaffold(molecule: Chem.Mol) -> str:
    """Murcko's scaffold; without a ring, what is left when alkyl groups are pruned. Charges do not count."""
    molecule = rdMolStandardize.Uncharger().uncharge(molecule)
    if molecule.GetRingInfo().NumRings():
        core = MurckoScaffold.GetScaffoldForMol(molecule)
    else:
        core, end = molecule, Chem.MolFromSmarts("[C;D0,D1;!$(C=,#*)]")
        while core.HasSubstructMatch(end):
            core = Chem.DeleteSubstructs(core, end)
    # Elements and connections only, so that tautomers and ions stay together.
    skeleton = Chem.RWMol()
    for atom in core.GetAtoms():
        skeleton.AddAtom(Chem.Atom(atom.GetAtomicNum()))
        skeleton.GetAtomWithIdx(atom.GetIdx()).SetNoImplicit(True)
    for bond in core.GetBonds():
        kind = Chem.BondType.AROMATIC if bond.GetIsAromatic() else Chem.BondType.SINGLE
        skeleton.AddBond(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx(), kind)
    return Chem.MolToSmiles(skeleton).replace("[", "").replace("]", "")


def lot(text: str, lots: int) -> int:
    """A number below `lots` that depends on nothing but the text."""
    return int(hashlib.sha256(text.encode()).hexdigest(), 16) % lots


def _piece(molecule: Chem.Mol, size: int, chance: random.Random) -> Chem.Mol | None:
    """Whole rings and groups, grown from a random one to at most `size` heavy atoms."""
    cuts = sorted(
        {molecule.GetBondBetweenAtoms(*pair).GetIdx() for pair in molecule.GetSubstructMatches(_CUT)}
    )
    if not cuts:
        return None
    units = Chem.GetMolFrags(Chem.FragmentOnBonds(molecule, cuts, addDummies=False))
    unit_of = {atom: unit for unit in units for atom in unit}
    ends = [(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in map(molecule.GetBondWithIdx, cuts)]
    kept = set(unit_of[chance.choice(sorted(unit_of))])
    while True:
        edge = [(i, j) if i in kept else (j, i) for i, j in ends if (i in kept) != (j in kept)]
        # A hydrogen in the place of a neighbour of S or P would make another kind of group.
        needed = [j for i, j in edge if molecule.GetAtomWithIdx(i).GetTotalValence() > 4]
        choices = needed or [j for _, j in edge if len(kept) + len(unit_of[j]) <= size]
        if not choices:
            break
        kept |= set(unit_of[chance.choice(choices)])
    if len(kept) > size:
        return None
    return Chem.MolFromSmiles(Chem.MolFragmentToSmiles(molecule, sorted(kept), kekuleSmiles=True))


def _ionised(molecule: Chem.Mol) -> Chem.Mol:
    for pattern, change in _IONISATIONS:
        if match := molecule.GetSubstructMatch(pattern):
            atom = molecule.GetAtomWithIdx(match[0])
            atom.SetNumExplicitHs(atom.GetTotalNumHs() + change)
            atom.SetNoImplicit(True)
            atom.SetFormalCharge(change)
            Chem.SanitizeMol(molecule)
            break
    return molecule


def _pieces(chance: random.Random) -> Iterator[tuple[Chem.Mol | None, str]]:
    for name in LIBRARIES:
        for smiles in chance.sample(library(name), 200 if name == "ChEMBL" else 3000):
            molecule = Chem.MolFromSmiles(smiles, sanitize=True)
            if molecule is None or "." in smiles:
                continue
            Chem.RemoveStereochemistry(molecule)
            Chem.Kekulize(molecule, clearAromaticFlags=True)
            for size in chance.randint(4, 7), chance.randint(6, 12):
                piece = _piece(molecule, size, chance)
                yield _ionised(piece) if piece and chance.random() < 0.3 else piece, name


def _varied(candidates: list[str], count: int, known: list[str]) -> list[str]:
    """In turn, the molecule whose atoms' surroundings are rarest so far, for the cost of its SCF."""
    generator = rdFingerprintGenerator.GetMorganGenerator(radius=1, fpSize=2**15)
    molecules = [Chem.MolFromSmiles(smiles) for smiles in candidates + known]
    bits = [list(generator.GetFingerprint(molecule).GetOnBits()) for molecule in molecules]
    starts = np.cumsum([0, *map(len, bits)])
    has = csr_array((np.ones(starts[-1]), np.concatenate(bits), starts))
    seen, common = has[len(candidates) :].sum(axis=0), np.minimum(has.sum(axis=0), 30) ** 0.5
    worth = np.array(
        [(one.GetNumAtoms(onlyExplicit=False) / 3 + one.GetNumAtoms()) ** -1.5 for one in molecules]
    )
    worth[len(candidates) :], chosen = 0, []
    for _ in range(count):
        best = int(np.argmax(worth * (has @ (common / (1 + seen)))))
        chosen.append(candidates[best])
        seen[bits[best]] += 1
        worth[best] = 0
    return chosen


def _aromatic(smiles: str) -> bool:
    return any(atom.GetIsAromatic() for atom in Chem.MolFromSmiles(smiles).GetAtoms())


def choose() -> list[dict[str, object]]:
    chance = random.Random(2001)
    always = [Chem.CanonSmiles(smiles) for smiles in _ALWAYS.split()]
    enumerated = always + [one.format(group) for one in _CARRIERS.split() for group in _GROUPS.split()]
    sources, sizes = {}, {}
    for molecule, source in [
        *((Chem.MolFromSmiles(one), "enumerated") for one in enumerated),
        *_pieces(chance),
    ]:
        if molecule and all(
            atom.GetSymbol() in ELEMENTS and not atom.GetNumRadicalElectrons() for atom in molecule.GetAtoms()
        ):
            sources.setdefault(smiles := Chem.MolToSmiles(molecule), source)
            sizes[smiles] = molecule.GetNumAtoms()
    scaffolds = {smiles: scaffold(Chem.MolFromSmiles(smiles)) for smiles in sources}
    # A quarter of the scaffolds is set aside, but none of the basic molecules'.
    aside = {one for one in scaffolds.values() if lot(one, 4) == 0} - {scaffolds[one] for one in always}
    pool = [
        one
        for one in sources
        if scaffolds[one] not in aside and one not in always and 3 < sizes[one] < 9 + _aromatic(one)
    ]
    training = always + _varied(pool, TRAINING - len(always), always)
    test, taken = [], Counter()
    pool = [one for one in sources if scaffolds[one] in aside and sizes[one] > 4]
    for smiles in chance.sample(pool, len(pool)):
        # Half of them are aromatic, as the pieces of drugs are.
        if taken[_aromatic(smiles)] < TEST / 2 and taken[scaffolds[smiles]] < 2:
            taken.update([_aromatic(smiles), scaffolds[smiles]])
            test.append(smiles)
    rows = [(one, "training", 0) for one in training] + [(one, "test", 0) for one in test]
    rows += [(one, "training", 1) for one in training if chance.random() < DISTORTED]
    return [
        {
            "smiles": one,
            "set": part,
            "distorted": distorted,
            "scaffold": scaffolds[one],
            "source": sources[one],
        }
        for one, part, distorted in chance.sample(rows, len(rows))
    ]


if __name__ == "__main__":
    with rdBase.BlockLogs(), MOLECULES.open("w", newline="", encoding="utf-8") as file:
        chosen = choose()
        writer = csv.DictWriter(file, list(chosen[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(chosen)
