"""Bayly, Cieplak, Cornell and Kollman, J. Phys. Chem. 97, 10269 (1993): Tables III, IV, VI and VII."""

from collections.abc import Sequence

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdMolTransforms

from openff_chargefit import fit_charges
from openff_chargefit.parts import Harmonic, Hyperbolic, MerzKollman, Method, SmoothShells, Stage
from validation.comparison import Comparison, parsed
from validation.geometries import geometry
from validation.orientations import Turned

_WEAK = Hyperbolic(0.0005)
RESTRAINTS = {
    "no restraint": [Stage(symmetry="free")],
    "harmonic 0.005": [Stage(Harmonic(0.005), symmetry="free")],
    "harmonic 0.01": [Stage(Harmonic(0.01), symmetry="free")],
    "hyperbolic 0.0005": [Stage(_WEAK, symmetry="free")],
    "hyperbolic 0.001": [Stage(Hyperbolic(0.001), symmetry="free")],
}
SYMMETRIES = {
    "un.fr": [Stage(symmetry="free")],
    "un.ap": [Stage(symmetry="averaged")],
    "un.eq": [Stage()],
    "wk.fr": [Stage(_WEAK, symmetry="free")],
    "wk.ap": [Stage(_WEAK, symmetry="averaged")],
    "wk.eq": [Stage(_WEAK)],
    "wk.fr/st.eq": [Stage(_WEAK, symmetry="free"), Stage(Hyperbolic(0.001), atoms="methyl-methylene")],
}
# Each row's atoms. A hydrogen's pattern is its torsion, by which (t) and (g) tell trans from gauche.
_METHANOL = {"O": "[O]", "H": "[#1]O", "C": "[C]", "H(t)": "[#1]CO[#1]", "H(g)": "[#1]CO[#1]"}
_BUTANE = {"C1": "[CH3]", "H1(t)": "[#1][CH3]CC", "H1(g)": "[#1][CH3]CC", "C2": "[CH2]", "H2": "[#1][CH2]"}
_PHOSPHATE = {"C": "[C]", "H(t)": "[#1]COP", "H(g)": "[#1]COP", "-O-": "[OX2]", "P": "[P]", "O=": "[OX1]"}

_TABLE_III = """
    O      -0.6680 -0.6224 -0.5971 -0.6498 -0.6369
    H       0.4233  0.4125  0.4026  0.4215  0.4198
    C       0.1955  0.0569  0.0025  0.1252  0.0781
    H(t)    0.0568  0.0841  0.0918  0.0726  0.0828
    H(g)   -0.0038  0.0345  0.0501  0.0153  0.0282
    RRMS    0.1065  0.1134  0.1223  0.1079  0.1105
    dipole  1.8972  1.8748  1.8562  1.8923  1.8881
"""
_TABLE_IV = """
    C1     -0.3419 -0.1208 -0.0742 -0.1716 -0.0918
    H1(t)   0.0854  0.0283  0.0161  0.0417  0.0208
    H1(g)   0.0731  0.0243  0.0138  0.0363  0.0181
    C2      0.1584  0.0456  0.0249  0.0614  0.0287
    H2     -0.0241 -0.0008  0.0028 -0.0021  0.0031
    RRMS    0.7473  0.8384  0.8768  0.8051  0.8627
    dipole  0.0001  0.0001  0.0001  0.0001  0.0001
"""
_TABLE_VI = """
    C       0.1617  0.0791  0.0460  0.0816  0.0479
    H(t)    0.0009 -0.0050 -0.0065  0.0164  0.0199
    H(g)    0.0183  0.0564  0.0708  0.0422  0.0541
    -O-    -0.5092 -0.3448 -0.2810 -0.4664 -0.4322
    P       1.2223  0.5650  0.3096  1.1102  0.9910
    O=     -0.8011 -0.6246 -0.5550 -0.7711 -0.7392
    RRMS    0.0128  0.0199  0.0248  0.0132  0.0143
    dipole  2.3116  2.2688  2.2503  2.3088  2.3031
"""
_TABLE_VII = """
    O      -0.6680 -0.6680 -0.6027 -0.6498 -0.6498 -0.5921 -0.6498
    H       0.4233  0.4233  0.3862  0.4215  0.4215  0.3861  0.4215
    C       0.1955  0.1955  0.0996  0.1252  0.1252  0.0546  0.1166
    H(t)    0.0568  0.0163  0.0389  0.0725  0.0343  0.0504  0.0372
    H(g)   -0.0039  0.0163  0.0389  0.0151  0.0343  0.0504  0.0372
    RRMS    0.1064  0.1719  0.1481  0.1079  0.1670  0.1485  0.1672
    dipole  1.8972  2.1510  2.0013  1.8923  2.1316  1.9924  2.1392
"""
_DEBYE_PER_E_ANGSTROM = 4.80320


def _compare(name: str, table: str, atoms: dict[str, str], columns: dict[str, Sequence[Stage]]) -> Comparison:
    molecule = geometry("hf_6-31gd", name)
    masses = [atom.GetMass() for atom in molecule.GetAtoms()]
    computed = []
    for label, stages in columns.items():
        result = fit_charges(molecule, Method(label, SmoothShells(), stages=stages), conformers="input")
        # The paper takes an ion's dipole about the centre of mass.
        arms = result.conformers[0] - np.average(result.conformers[0], axis=0, weights=masses)
        dipole = _DEBYE_PER_E_ANGSTROM * np.linalg.norm(result.charges @ arms)
        charges = [result.charges[_atoms(molecule, row, smarts)].mean() for row, smarts in atoms.items()]
        computed.append([*charges, result.rrms, dipole])
    rows, published = parsed(table)
    return Comparison(rows, list(columns), published, np.transpose(computed), len(atoms), digits=3)


def _atoms(molecule: Chem.Mol, row: str, smarts: str) -> list[int]:
    matches = molecule.GetSubstructMatches(Chem.MolFromSmarts(smarts))
    if "(" in row:
        torsions = [abs(rdMolTransforms.GetDihedralDeg(molecule.GetConformer(), *match)) for match in matches]
        matches = [
            m for m, torsion in zip(matches, torsions, strict=True) if (torsion > 120) == ("(t)" in row)
        ]
    return [match[0] for match in matches]


def methanol() -> Comparison:
    return _compare("methanol", _TABLE_III, _METHANOL, RESTRAINTS)


def butane() -> Comparison:
    return _compare("butane", _TABLE_IV, _BUTANE, RESTRAINTS)


def dimethyl_phosphate() -> Comparison:
    return _compare("dimethyl_phosphate", _TABLE_VI, _PHOSPHATE, RESTRAINTS)


def forced_symmetry() -> Comparison:
    return _compare("methanol", _TABLE_VII, _METHANOL, SYMMETRIES)


def page() -> str:
    three, four, six, seven = methanol(), butane(), dimethyl_phosphate(), forced_symmetry()
    turned = (Method("un.eq", Turned(MerzKollman(), seed)) for seed in range(40))
    carbons = [
        fit_charges(geometry("hf_6-31gd", "methanol"), m, conformers="input").charges[0] for m in turned
    ]
    return f"""## RESP: Bayly and others (1993)

HF/6-31G* on HF/6-31G* geometries. Ours use the smooth shells of `resp`, which stand for the classical fit's
mean over orientations; the paper has one orientation, which it does not give, and turning a molecule moves a
classical fit by up to 0.09 e.

### Table IV: *trans*-butane

The paper's geometry is at this level too. The largest difference is {four.largest:.3f} e.

{four}

### Table VI: *trans,trans*-dimethyl phosphate

The geometry is the C2v stationary point. The largest difference is {six.largest:.3f} e.

{six}

### Table III: methanol

The paper used an experimental geometry, which it does not give. The largest difference is {three.largest:.3f}
e.

{three}

### Table VII: methanol with forced symmetry

Unrestrained (un), weakly (wk) or strongly (st) restrained; free (fr), averaged (ap) or equivalenced (eq). The
last column is `resp`. The largest difference is {seven.largest:.3f} e.

{seven}

The carbon of un.eq differs most. Orientation does not explain it: over 40 orientations, the classical layout
gives it {min(carbons):.2f} to {max(carbons):.2f} e on our geometry. The other geometry is the likely cause,
but that is unconfirmed.
"""
