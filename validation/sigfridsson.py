"""Sigfridsson and Ryde, J. Comput. Chem. 19, 377 (1998): Table VI, and the orientation test of Table X."""

from dataclasses import replace
from typing import Any

import numpy as np
from rdkit import Chem
from scipy.spatial.transform import Rotation

from openff_chargefit import fit_charges
from openff_chargefit.methods import METHODS
from openff_chargefit.parts import Hyperbolic, MerzKollman, Method, Stage
from validation.comparison import Comparison, markdown, parsed
from validation.geometries import geometry
from validation.orientations import Turned

LEVEL = "b3lyp/6-31g*"
COPPER_LEVEL = "b3lyp/def2-svp"
ORIENTATIONS = 20
COLUMNS: dict[str, tuple[str, dict[str, Any]]] = {
    "CHELP": ("chelp", {}),
    "CHELPG": ("chelpg", {}),
    "RESP": ("resp-amber", {"density": 1}),
    "MK": ("mk", {}),
    "CHELP-BOW": ("chelp-bow", {"force_field": "amber-1998"}),
    "CHELMO": ("chelmo", {}),
}

# A row is the first atom of a SMARTS pattern, or an index. The columns are those of COLUMNS.
TABLE_VI = {
    "methane": "C 0.00 -0.37 -0.23 -0.50 -0.55 -0.57",
    "ethylene": "C -0.23 -0.25 -0.08 -0.30 -0.31 -0.30",
    "pentane": """
        [CH3]          -0.13 -0.18  0.01 -0.20 -0.22 -0.12
        [CH2][CH3]      0.13  0.14 -0.01  0.10  0.29  0.33
        C([CH2])[CH2]  -0.02 -0.04 -0.01 -0.09  0.00 -0.15""",
    "methanol": """
        C      0.26  0.18  0.04  0.07  0.14 -0.02
        O     -0.55 -0.55 -0.52 -0.53 -0.51 -0.48
        [#1]O  0.33  0.35  0.35  0.35  0.33  0.33""",
    "methoxide": """
        C   0.72  0.62  0.35  0.54  0.44  0.47
        O  -0.94 -0.90 -0.82 -0.87 -0.84 -0.85""",
    "formaldehyde": """
        C   0.47  0.42  0.33  0.38  0.40  0.35
        O  -0.39 -0.39 -0.36 -0.38 -0.39 -0.37""",
    "formate": """
        C   0.90  0.70  0.59  0.66  0.66  0.63
        O  -0.80 -0.74 -0.70 -0.72 -0.72 -0.71""",
    "dimethyl_ether": """
        C  -0.08  0.01 -0.04 -0.14 -0.32 -0.44
        O  -0.26 -0.30 -0.28 -0.24 -0.14 -0.09""",
    "acetonitrile": """
        [CH3] -0.37 -0.25 -0.07 -0.45 -0.57 -0.62
        N     -0.48 -0.46 -0.43 -0.47 -0.48 -0.49""",
    "formamide": """
        N      -0.85 -0.86 -0.65 -0.87 -0.87 -0.82
        [#1]N   0.38  0.39  0.33  0.40  0.40  0.39
        O      -0.49 -0.51 -0.44 -0.49 -0.49 -0.47""",
    "imidazole": """
        c([nH])c   -0.29 -0.25 -0.24 -0.32 -0.34 -0.30
        [nH]       -0.22 -0.21 -0.10 -0.16 -0.18 -0.18
        c(n)n       0.22  0.20  0.06  0.15  0.14  0.11
        c([nX2])c   0.31  0.17  0.05  0.15  0.16  0.11
        [nX2]      -0.49 -0.49 -0.42 -0.47 -0.47 -0.46
        [#1]n       0.29  0.29  0.26  0.29  0.30  0.30""",
    "methanethiol": """
        C      0.19 -0.06 -0.13 -0.32 -0.51 -0.59
        S     -0.28 -0.30 -0.30 -0.28 -0.22 -0.21
        [#1]S  0.13  0.16  0.16  0.17  0.15  0.15""",
    "methanethiolate": """
        C   0.10  0.10 -0.02 -0.01 -0.48 -0.57
        S  -0.92 -1.02 -0.98 -0.98 -0.88 -0.87""",
    "dimethyl_sulfoxide": """
        C   0.29 -0.25 -0.18 -0.49 -0.77 -0.92
        S   0.08  0.22  0.17  0.28  0.35  0.40
        O  -0.39 -0.40 -0.39 -0.39 -0.38 -0.38""",
    "water": "O -0.75 -0.75 -0.74 -0.75 -0.74 -0.73",
    "water_dimer": """
        0  -0.79 -0.81 -0.80 -0.81 -0.81 -0.81
        1  -0.76 -0.74 -0.73 -0.74 -0.75 -0.75""",
    "hydroxide": "O -1.11 -1.15 -1.14 -1.15 -1.14 -1.14",
    "ammonia": "N -0.98 -1.01 -1.01 -1.02 -1.01 -1.01",
    "phosphine": "P -0.19 -0.23 -0.25 -0.26 -0.26 -0.26",
    "hydrogen_chloride": "Cl -0.27 -0.26 -0.26 -0.26 -0.25 -0.24",
    "copper_complex": """
        [Cu]       0.13  0.23  0.26  0.35  0.38  0.38
        [SH2]     -0.22 -0.28 -0.28 -0.31 -0.34 -0.37
        [#1][SH2]  0.19  0.20  0.19  0.21  0.22  0.22
        [SH]      -0.15 -0.20 -0.24 -0.24 -0.26 -0.30
        [#1][SH]   0.12  0.16  0.19  0.16  0.18  0.19
        N         -0.16 -0.41 -0.33 -0.52 -0.52 -0.32
        [#1]N      0.18  0.25  0.23  0.28  0.28  0.22""",
}
_TABLE_X = {"CHELP": 0.046, "CHELPG": 0.001, "MK": 0.037, "CHELP-BOW": 0.001, "CHELMO": 0.0}


def molecule_of(name: str) -> Chem.Mol:
    return geometry("xtb" if name in ("pentane", "copper_complex") else "b3lyp_6-31gd", name)


def _charges(name: str, column: str, seed: int | None = None) -> np.ndarray:
    molecule, (method, options) = molecule_of(name), COLUMNS[column]
    chosen: Any = method
    if seed is not None:
        layout = MerzKollman() if column == "RESP" else METHODS[method].sampling
        chosen, options = replace(METHODS[method], name="turned", sampling=Turned(layout, seed)), {}
    options = {"level": LEVEL, **options}
    if name == "copper_complex":
        options |= {"level": COPPER_LEVEL, "multiplicity": 2}
    # The dimer's two molecules differ, though their graphs do not.
    result = fit_charges(molecule, chosen, conformers="input", symmetrize=name != "water_dimer", **options)
    return result.charges[_atoms(name)]


def _atoms(name: str) -> list[int]:
    molecule, rows = molecule_of(name), parsed(TABLE_VI[name])[0]
    return [
        int(row) if row.isdigit() else molecule.GetSubstructMatch(Chem.MolFromSmarts(row))[0] for row in rows
    ]


def compared(name: str, columns: tuple[str, ...] = tuple(COLUMNS)) -> tuple[Comparison, np.ndarray]:
    """Means over orientations, and how far each published charge lies outside their range."""
    rows, published = parsed(TABLE_VI[name])
    published = published[:, [list(COLUMNS).index(column) for column in columns]]
    means, outside = [], []
    for column, theirs in zip(columns, published.T, strict=True):
        sampling = METHODS[COLUMNS[column][0]].sampling
        seeds = [None] if sampling.frame_free else range(4 if column == "CHELPG" else ORIENTATIONS)
        ours = np.array([_charges(name, column, seed) for seed in seeds])
        means.append(ours.mean(axis=0))
        outside.append(np.abs(theirs - np.clip(theirs, ours.min(axis=0), ours.max(axis=0))))
    labels = [f"{name.replace('_', ' ')} `{row}`" for row in rows]
    return Comparison(labels, columns, published, np.transpose(means), len(rows)), np.transpose(outside)


def one_stage(name: str) -> np.ndarray:
    """RESP in a single stage that restrains every atom at a = 0.001: the mean over orientations."""
    molecule, stages = molecule_of(name), [Stage(Hyperbolic(0.001, atoms="all"))]
    options: dict[str, Any] = {"conformers": "input", "level": LEVEL, "symmetrize": name != "water_dimer"}
    fits = [
        fit_charges(molecule, Method("one-stage", Turned(MerzKollman(), seed), stages=stages), **options)
        for seed in range(ORIENTATIONS)
    ]
    return np.mean([fit.charges[_atoms(name)] for fit in fits], axis=0)


def orientation_test() -> dict[str, float]:
    """The mean change of the Cu(I) complex's charges when it is turned by 110° about x."""
    molecule = molecule_of("copper_complex")
    molecule.GetAtomWithIdx(0).SetFormalCharge(1)
    start = molecule.GetConformer().GetPositions()
    frames = start, Rotation.from_euler("x", 110, degrees=True).apply(start)
    changes = {}
    for column in _TABLE_X:
        method, options = COLUMNS[column]
        before, after = (
            fit_charges(
                molecule, method, conformers=[frame], level=LEVEL, symmetrize=False, **options
            ).charges
            for frame in frames
        )
        changes[column] = float(np.abs(after - before).mean())
    return changes


def page() -> str:
    names = [name for name in TABLE_VI if name != "copper_complex"]
    parts, outside = zip(*map(compared, names), strict=True)
    rows = [row for part in parts for row in part.rows]
    published, computed = np.vstack([p.published for p in parts]), np.vstack([p.computed for p in parts])
    table, beyond = Comparison(rows, list(COLUMNS), published, computed, len(rows)), np.vstack(outside)
    sizes = np.abs(table.differences)
    summary = markdown(
        [f"{len(rows)} charges", *COLUMNS],
        [
            ["Mean difference", *(f"{size:.3f}" for size in sizes.mean(axis=0))],
            ["Largest difference", *(f"{size:.2f}" for size in sizes.max(axis=0))],
            ["Where", *(rows[row] for row in sizes.argmax(axis=0))],
            ["More than 0.02 e outside what our orientations give", *(beyond > 0.02).sum(axis=0)],
        ],
    )
    resp, chelpg = (list(COLUMNS).index(column) for column in ("RESP", "CHELPG"))
    single = np.abs(np.concatenate([one_stage(name) for name in names]) - published[:, resp])
    thiolate = computed[rows.index("methanethiolate `C`"), chelpg]
    return f"""## CHELP-BOW, CHELMO and the classical layouts: Sigfridsson and Ryde (1998)

B3LYP/6-31G* on geometries at that level; pentane, model-built in the paper, is GFN2-xTB's here. The paper has
each molecule in one orientation. For the layouts that depend on it, ours are means over {ORIENTATIONS} random
orientations (4 for CHELPG). RESP is `resp-amber` at 1 point/Å², and CHELP-BOW takes the paper's Lennard-Jones
table.

### Table VI

A row is the first atom of its SMARTS pattern; in the water dimer, 0 is the donor's oxygen and 1 the
acceptor's.

{summary}

- **CHELP** has so few points that its charges swing by tenths of an electron with the orientation, which
accounts for nearly all of its differences.
- **Pentane** has another geometry than the paper's, and its buried carbons differ most in CHELP-BOW and
CHELMO.
- **RESP** is restrained more strongly in the paper than by Amber's two stages, though the paper says that it
used them. A single stage fits its column better: with equivalent atoms equal and every atom, hydrogen too,
restrained at a = 0.001, the mean difference is {single.mean():.3f} and the largest {single.max():.2f}. That \
stage was chosen to match
the column, so it suggests how the paper's fit was run and does not prove it. `resp-amber` itself is tested
against AmberTools.
- **CHELPG's** carbon in methanethiolate is a misprint. The paper's row (C 0.10, H −0.07, S −1.02) adds up to
−1.13, not −1. Its hydrogens and sulfur leave 0.23 for the carbon, give or take 0.02 of rounding, and
ours is {thiolate:.2f}. The tables here keep the printed value.

{table}
"""


def copper_page() -> str:
    copper, changes = compared("copper_complex")[0], orientation_test()
    turning = markdown(
        ["Mean change, e", *_TABLE_X],
        [
            ["Published", *(f"{v:.3f}" for v in _TABLE_X.values())],
            ["Ours", *(f"{v:.3f}" for v in changes.values())],
        ],
    )
    return f"""### A worked example: Cu(NH₃)₂(SH)(SH₂), with Cu(II), a doublet

The paper does not give its geometry, and adds diffuse functions on copper. Ours is the GFN2-xTB minimum at
B3LYP/def2-SVP, so this is not a like-for-like comparison, and how much each accounts for is not known.

```python
fit_charges(molecule, "chelp-bow", level="b3lyp/def2-svp", multiplicity=2, force_field="amber-1998")
```

{copper}

On this geometry, rank 4 determines the nitrogens poorly, so `chelmo` raises the rank.

### Table X: turning the Cu(I) complex by 110° about x

Ours is at the geometry above: with GFN2-xTB, Cu(I) lets go of the SH₂.

{turning}

The Merz-Kollman charges change less than the paper's. That is one rotation of another geometry, and
unexplained.
"""
