"""GDAC's dipoles beside Tables 1 and 5 of Cho, Kang, No and Scheraga (2001)."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rdkit import Chem, rdBase

from openff_chargefit.core.units import BOHR, DEBYE
from openff_chargefit.errors import ChargeFitWarning
from openff_chargefit.gdac import GdacModel

DATA = Path(__file__).parent / "data" / "gdac"
TEST_GEOMETRIES = Path(__file__).parents[1] / "tests" / "data" / "geometries" / "b3lyp_6-31gdp"
PUBLISHED_RMS = 0.131
# The ions whose published dipoles guided the choice of initial charges.
GUIDES = {"E2", "E4", "E6", "G2", "G4", "I4", "J2", "J4"}
OUTSIDE_THE_FIFTY = "A2t"
OTHER_GEOMETRY = 0.01  # debye, between two B3LYP dipoles


@dataclass(frozen=True)
class Row:
    """One molecule's dipoles, in debye."""

    label: str
    name: str
    ab_initio: float
    gdac: float
    our_ab_initio: float | None
    our_gdac: float
    geometry: str

    @property
    def other_geometry(self) -> bool:
        return self.our_ab_initio is not None and abs(self.our_ab_initio - self.ab_initio) > OTHER_GEOMETRY


def geometry(name: str) -> Chem.Mol:
    """The structure of a molecule of either table."""
    path = DATA / f"{name}.sdf"
    with rdBase.BlockLogs():  # RDKit takes a planar molecule for a drawing.
        return Chem.SDMolSupplier(
            str(path if path.exists() else TEST_GEOMETRIES / path.name), removeHs=False
        )[0]


def dipole(molecule: Chem.Mol) -> float:
    """The size of the GDAC dipole in debye, about the centre of mass."""
    xyz = molecule.GetConformer().GetPositions()
    xyz -= np.average(xyz, axis=0, weights=[atom.GetMass() for atom in molecule.GetAtoms()])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ChargeFitWarning)
        return float(np.linalg.norm(GdacModel(molecule).charges(xyz) @ xyz)) / BOHR * DEBYE


def _origin(molecule: Chem.Mol) -> str:
    if molecule.HasProp("unfinished"):
        steps = molecule.GetIntProp("unfinished")
        return f"corrected xTB, then {steps} B3LYP steps; not converged" if steps else "corrected xTB only"
    return molecule.GetProp("level").split()[0] if molecule.HasProp("level") else "B3LYP/6-31G** (tests)"


def table(key: str) -> list[Row]:
    """The rows of "table_1" or "table_5"."""
    rows = []
    for row in json.loads((DATA / "published.json").read_text(encoding="utf-8"))[key]:
        molecule = geometry(row["name"])
        ours = molecule.GetPropsAsDict().get("b3lyp_dipole")
        label = f"{row['label']} ({row['phi']}, {row['psi']})" if "phi" in row else row["label"]
        dipoles = row["ab_initio"], row["gdac"], ours, dipole(molecule)
        rows.append(Row(label, row["name"], *dipoles, _origin(molecule)))
    return rows


def _rms(rows: list[Row], one: str, other: str) -> float:
    return float(np.sqrt(np.mean([(getattr(row, one) - getattr(row, other)) ** 2 for row in rows])))


def _markdown(heading: str, rows: dict[str, Row]) -> str:
    lines = [
        f"| {heading} | Geometry | B3LYP, paper | B3LYP, here | GDAC, paper | GDAC, here | Difference |",
        "|---|---|--:|--:|--:|--:|--:|",
    ]
    for title, row in rows.items():
        ours = "" if row.our_ab_initio is None else f"{row.our_ab_initio:.3f}{' ‡' * row.other_geometry}"
        cells = f"{row.ab_initio:.3f} | {ours} | {row.gdac:.3f} | {row.our_gdac:.3f}"
        difference = round(row.our_gdac - row.gdac, 3) + 0.0
        lines.append(f"| {title} | `{row.geometry}` | {cells} | {difference:+.3f} |")
    return "\n".join(lines)


def page() -> str:
    molecules, conformers = table("table_1"), table("table_5")
    fifty = [row for row in molecules if row.label != OUTSIDE_THE_FIFTY]
    close = sum(abs(row.our_gdac - row.gdac) < 0.01 for row in fifty)
    free = [row for row in fifty if row.label not in GUIDES]
    titles = {
        f"{row.label} {row.name.replace('n_m', 'N-m').replace('_', ' ')}{' †' * (row.label in GUIDES)}": row
        for row in molecules
    }
    summary = "\n".join(
        f"| {title} | {_rms(rows, 'gdac', 'ab_initio'):.3f} | {_rms(rows, 'our_gdac', 'ab_initio'):.3f} "
        f"| {_rms(rows, 'our_gdac', 'gdac'):.3f} |"
        for title, rows in {
            f"Table 1, {len(fifty)} molecules": fifty,
            f"Table 1, the {len(free)} without †": free,
            f"Table 5, {len(conformers)} conformers": conformers,
        }.items()
    )
    return f"""## GDAC (Cho, Kang, No and Scheraga 2001)

Dipoles in debye, on [our own geometries](gdac.md#geometries-for-validation). The paper reports an rms
error of {PUBLISHED_RMS} D for Table 1; the first column below recomputes it from the printed values.
{close} of the {len(fifty)} GDAC dipoles are within 0.01 D of the published ones.

| rms of | Paper's GDAC − paper's B3LYP | Our GDAC − paper's B3LYP | Our GDAC − paper's GDAC |
|---|--:|--:|--:|
{summary}

† The published dipole guided our [initial charges](gdac.md#ions), so the row is no independent test.

‡ Our B3LYP dipole is more than {OTHER_GEOMETRY} D from the paper's, so the geometry or the level differs
somewhat. The paper names no rotamers, and gives only φ and ψ of a dipeptide.

Geometries marked "tests" are in `tests/data/geometries/b3lyp_6-31gdp`, the others in `validation/data/gdac`.
"B3LYP, here" is blank for the former. An ion's GDAC dipole is taken about its centre of mass, which
reproduces the paper's, and its B3LYP dipole about the centre of nuclear charge, as `ChargeResult.dipole` is.

### Table 1: the molecules that the parameters were fitted to

{OUTSIDE_THE_FIFTY} was left out of the paper's fit and of its rms error.

{_markdown("Molecule", titles)}

### Table 5: alanine dipeptide

{_markdown("Conformer (φ, ψ)", {row.label: row for row in conformers})}
"""
