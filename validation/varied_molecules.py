"""A seeded sample of varied molecules in 3D, each with its atoms in a random order."""

import random
from collections.abc import Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path

from rdkit import Chem, RDConfig, rdBase
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers

HARD = """
    C[C@H]([NH3+])C(=O)[O-] COP(=O)([O-])OP(=O)([O-])[O-] c1c[nH+]c[nH]1 Cc1cnc[nH]1 CS(C)=O CS(N)(=O)=O
    c1nnn[n-]1 Cc1nnn[nH]1 CNC(N)=[NH2+] CN=C(N)N O=[N+]([O-])c1ccc([O-])cc1 [O-][n+]1ccccc1 C[N+](C)(C)[O-]
    CS(=O)(=O)[O-] CS(=O)(=O)[N-]C(C)=O C[S+](C)C CP(C)(C)=O C[P+](C)(C)C CP(=O)(O)O CP(=O)(O)[O-]
    CN=[N+]=[N-] C[N+]#[C-] C=[N+]=[N-] CC#[N+][O-] C[n+]1ccc(-c2cc[n+](C)cc2)cc1 O=C1C=CC(=O)C=C1
    O=c1cc[nH]c(=O)[nH]1 Nc1nc2[nH]cnc2c(=O)[nH]1 Nc1ncnc2[nH]cnc12 O=c1[nH]c2ccccc2[nH]c1=O O=c1cccc[nH]1
    Cn1c(=O)c2c(ncn2C)n(C)c1=O c1cc[o+]cc1 Cc1sc[n+](C)c1 Cn1cc[n+](C)c1 c1ccc2cccc2cc1 [S-]c1ccccc1[S-]
    CN(C)c1ccc2nc3ccc(N(C)C)cc3[s+]c2c1 C[n+]1cc([O-])on1 NC(N)=O NC(N)=S NN OO O [NH4+] [OH-] [C-]#[O+]
    O=C(O)C(=O)O O=C([O-])C(=O)[O-] O=C([O-])C(F)(F)F O=S(=O)([O-])[O-] O=P([O-])([O-])O O=[N+]([O-])[O-]
    [O-][Cl+3]([O-])([O-])[O-] F[B-](F)(F)F OB(O)c1ccccc1 C[Si](C)(C)O C[Se]C CC(=O)[S-] CN(C)C(=S)[S-]
    C/C=C/C=C\\C(=O)O C/C=N/O CC=C=CC N#C[N-]C#N Nc1nc(N)nc(N)n1 c1ccc2nsnc2c1 CC(=O)/C=C(/C)[O-] CS(=O)[O-]
    C[N+](C)(C)CCOP(=O)([O-])OC [NH3+]c1ccc(S(=O)(=O)[O-])cc1 CC(N)=[NH2+] C[N+](C)=CC c1cc[cH-]c1 ClC(Cl)Cl
"""
"""Groups that programs write in different ways."""

_ELEMENTS = {1, 5, 6, 7, 8, 9, 14, 15, 16, 17, 34, 35, 53}
_MOST_HEAVY_ATOMS = 25
_SITES = [
    (Chem.MolFromSmarts("[OH;$(O[C,S,P]=O)]"), -1),
    (Chem.MolFromSmarts("[OH,SH;$(*c)]"), -1),
    (Chem.MolFromSmarts("[NX3+0;!$(N[!C]);!$(NC=,#*)]"), 1),
    (Chem.MolFromSmarts("[$([nX2+0]),$([NX2+0]=CN)]"), 1),
]


def varied_molecules(count: int, seed: int) -> list[Chem.Mol]:
    """`HARD` alternates with RDKit's NCI compounds, whose acids and bases are often ionised."""
    chance = random.Random(seed)
    hard = chance.sample(HARD.split(), len(HARD.split()))
    with rdBase.BlockLogs():
        mixed = chain.from_iterable(zip_longest(map(Chem.MolFromSmiles, hard), _compounds(chance)))
        return list(islice(filter(None, (_embedded(flat, chance) for flat in mixed if flat)), count))


def _compounds(chance: random.Random) -> Iterator[Chem.Mol]:
    lines = (Path(RDConfig.RDDataDir) / "NCI" / "first_5K.smi").read_text().splitlines()
    for line in chance.sample(lines, len(lines)):
        molecule = Chem.MolFromSmiles(line.split()[0])
        if molecule is None or "." in line or molecule.GetNumAtoms() > _MOST_HEAVY_ATOMS:
            continue
        if any(a.GetAtomicNum() not in _ELEMENTS or a.GetNumRadicalElectrons() for a in molecule.GetAtoms()):
            continue
        for pattern, charge in _SITES:
            if (sites := molecule.GetSubstructMatches(pattern)) and chance.random() < 0.6:
                atom = molecule.GetAtomWithIdx(chance.choice(sites)[0])
                atom.SetNumExplicitHs(atom.GetTotalNumHs() + charge)
                atom.SetNoImplicit(True)
                atom.SetFormalCharge(charge)
                Chem.SanitizeMol(molecule)
        yield molecule


def _embedded(flat: Chem.Mol, chance: random.Random) -> Chem.Mol | None:
    order = chance.sample(range(flat.GetNumAtoms()), flat.GetNumAtoms())
    molecule = Chem.AddHs(Chem.RenumberAtoms(flat, order))
    if rdDistGeom.EmbedMolecule(molecule, maxAttempts=5, randomSeed=chance.randrange(10**6)) < 0:
        return None
    if rdForceFieldHelpers.MMFFOptimizeMolecule(copy := Chem.Mol(molecule)) < 0:  # no parameters
        rdForceFieldHelpers.UFFOptimizeMolecule(copy)
    molecule.RemoveAllConformers()
    molecule.AddConformer(copy.GetConformer())
    Chem.AssignStereochemistryFrom3D(molecule)
    return molecule
