"""GDAC's dipoles beside Tables 1 and 5 of Cho, Kang, No and Scheraga (2001)."""

import json
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from rdkit import Chem, rdBase

from openff_chargefit.core.units import BOHR, DEBYE
from openff_chargefit.equalisation.graph import TypedGraph
from openff_chargefit.equalisation.iteration import Equalisation
from openff_chargefit.equalisation.parameters import ELECTRONEGATIVITY
from openff_chargefit.equalisation.schemes import PAPER
from openff_chargefit.errors import ChargeFitWarning
from openff_chargefit.gdac import GdacModel, Parameters, Reference, fit_parameters

DATA = Path(__file__).parent / "data" / "gdac"
REFERENCES = DATA / "references.json"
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


def with_ipso_c2(name: str) -> float:
    """The GDAC dipole of a phenol, if the carbon that bears the oxygen is typed C2 and not C3."""
    molecule = geometry(name)
    graph, xyz = TypedGraph(molecule, PAPER), molecule.GetConformer().GetPositions()
    ipso = molecule.GetSubstructMatch(Chem.MolFromSmarts("cO"))[0]
    a, b = np.array([ELECTRONEGATIVITY["C2" if i == ipso else one] for i, one in enumerate(graph.types)]).T
    charges = Equalisation(graph.bonds, a, b, graph.initial).charges(graph.damping(xyz[None]).T)[:, 0]
    return float(np.linalg.norm(charges @ xyz)) / BOHR * DEBYE


def references() -> list[Reference]:
    """Our B3LYP results for the paper's 50 molecules."""
    rows = json.loads(REFERENCES.read_text(encoding="utf-8"))["molecules"]
    molecules = [geometry(row["name"]) for row in rows]
    return [
        Reference(molecule, molecule.GetConformer().GetPositions(), row["dipole"], row["mulliken"])
        for molecule, row in zip(molecules, rows, strict=True)
    ]


def _about_centre_of_mass(one: Reference) -> Reference:
    """The reference that makes a fit match an ion's dipole about the centre of mass to B3LYP's, unmoved."""
    masses, numbers = np.array([(atom.GetMass(), atom.GetAtomicNum()) for atom in one.molecule.GetAtoms()]).T
    shift = (masses / masses.sum() - numbers / numbers.sum()) @ one.coordinates / BOHR * DEBYE
    return replace(one, dipole=one.dipole + Chem.GetFormalCharge(one.molecule) * shift)


def fit_errors(parameters: Parameters | str | None, *, as_the_paper: bool) -> tuple[float, float, float]:
    """The rms and the mean relative error of the dipoles' sizes, and the rms of the vectors'.

    With `None`, the parameters are fitted first.
    """
    known = references()
    parameters = parameters or fit_parameters(map(_about_centre_of_mass, known) if as_the_paper else known)
    ours = []
    for one in known:
        weights = [
            atom.GetMass() if as_the_paper else atom.GetAtomicNum() for atom in one.molecule.GetAtoms()
        ]
        xyz = one.coordinates - np.average(one.coordinates, axis=0, weights=weights)
        with warnings.catch_warnings(action="ignore", category=ChargeFitWarning):
            ours.append(GdacModel(one.molecule, parameters).charges(xyz) @ xyz / BOHR * DEBYE)
    theirs = np.array([one.dipole for one in known])
    sizes = np.linalg.norm(theirs, axis=1)
    errors = np.linalg.norm(ours, axis=1) - sizes
    relative = np.abs(errors[sizes > 0.1] / sizes[sizes > 0.1]).mean()
    return np.mean(errors**2) ** 0.5, relative, (3 * np.mean((ours - theirs) ** 2)) ** 0.5


def _refit() -> str:
    return "\n".join(
        "| {} | {} | {:.3f} | {:.1%} | {:.3f} |".format(
            origin, title, *fit_errors(source, as_the_paper=paper)
        )
        for origin, paper in (("As in the paper", True), ("One origin", False))
        for title, source in (("Published", "gdac"), ("Fitted here", None))
    )


def _origin(molecule: Chem.Mol) -> str:
    if molecule.HasProp("unfinished"):
        steps = molecule.GetIntProp("unfinished")
        return f"corrected xTB, then {steps} B3LYP steps; not converged" if steps else "corrected xTB only"
    return molecule.GetProp("level").split()[0] if molecule.HasProp("level") else "B3LYP/6-31G** (tests)"


def _published(key: str) -> list[dict]:
    return json.loads((DATA / "published.json").read_text(encoding="utf-8"))[key]


def fifty() -> list[dict]:
    """The rows of Table 1 that the paper's parameters were fitted to."""
    return [row for row in _published("table_1") if row["label"] != OUTSIDE_THE_FIFTY]


def table(key: str) -> list[Row]:
    """The rows of "table_1" or "table_5"."""
    rows = []
    for row in _published(key):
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
    fitted = [row for row in molecules if row.label != OUTSIDE_THE_FIFTY]
    close = sum(abs(row.our_gdac - row.gdac) < 0.01 for row in fitted)
    free = [row for row in fitted if row.label not in GUIDES]
    titles = {
        f"{row.label} {row.name.replace('n_m', 'N-m').replace('_', ' ')}{' †' * (row.label in GUIDES)}": row
        for row in molecules
    }
    summary = "\n".join(
        f"| {title} | {_rms(rows, 'gdac', 'ab_initio'):.3f} | {_rms(rows, 'our_gdac', 'ab_initio'):.3f} "
        f"| {_rms(rows, 'our_gdac', 'gdac'):.3f} |"
        for title, rows in {
            f"Table 1, {len(fitted)} molecules": fitted,
            f"Table 1, the {len(free)} without †": free,
            f"Table 5, {len(conformers)} conformers": conformers,
        }.items()
    )
    phenol, cresol = (
        next(row for row in molecules if row.name == name) for name in ("phenol", "methylphenol")
    )
    return f"""## GDAC (Cho, Kang, No and Scheraga 2001)

Dipoles in debye, on [our own geometries](gdac-data.md#geometries-for-validation). The paper reports an rms
error of {PUBLISHED_RMS} D for Table 1; the first column below recomputes it from the printed values.
{close} of the {len(fitted)} GDAC dipoles are within 0.01 D of the published ones.

| rms of | Paper's GDAC − paper's B3LYP | Our GDAC − paper's B3LYP | Our GDAC − paper's GDAC |
|---|--:|--:|--:|
{summary}

† The published dipole guided our [initial charges](gdac.md#ions), so the row is no independent test.

‡ Our B3LYP dipole is more than {OTHER_GEOMETRY} D from the paper's, so the geometry or the level differs
somewhat. The paper names no rotamers, and gives only φ and ψ of a dipeptide.

Geometries marked "tests" are in `tests/data/geometries/b3lyp_6-31gdp`, the others in `validation/data/gdac`.
"B3LYP, here" is blank for the former. An ion's GDAC dipole is taken about its centre of mass, which
reproduces the paper's, and its B3LYP dipole about the centre of nuclear charge, as `ChargeResult.dipole` is.

Phenol's GDAC dipole is {phenol.our_gdac:.4f} D here and {phenol.gdac:.4f} D in the paper, although the
geometries agree. If the carbon that bears the oxygen is typed C2 (sp²) and not C3 (aromatic), we get
{with_ipso_c2("phenol"):.4f} D, so the authors probably typed it so. Methylphenol cannot tell the two apart:
it has {cresol.our_gdac:.4f} D with C3, {with_ipso_c2("methylphenol"):.4f} D with C2, and {cresol.gdac:.4f} D
in the paper. `gdac` keeps C3, as the paper's Table 3 says.

### The paper's procedure, run again

`fit_parameters` fits all 44 parameters to the 50 molecules, from a start that uses none of the published
values. The reference is our own B3LYP dipoles and Mulliken charges, which
`python -m validation.gdac_references` computes. The table gives errors on the fitted molecules. The paper
reports {PUBLISHED_RMS} D and 4.9% for the dipole's size. Like its percentage, ours leaves out dipoles under
0.1 D.

The paper's figures compare an ion's GDAC dipole about the centre of mass with its B3LYP dipole about the
centre of nuclear charge. The first two rows do the same. The last two take both dipoles about the centre of
nuclear charge, as `fit_parameters` does for your molecules.

| Ions' dipoles | Parameters | Size, rms | Size, mean | Vector, rms |
|---|---|--:|--:|--:|
{_refit()}

### Table 1: the molecules that the parameters were fitted to

{OUTSIDE_THE_FIFTY} was left out of the paper's fit and of its rms error.

{_markdown("Molecule", titles)}

### Table 5: alanine dipeptide

{_markdown("Conformer (φ, ψ)", {row.label: row for row in conformers})}
"""
