"""MAME beside the water, pentane and glycine of Tsiper and Burke (2004)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from math import pi
from pathlib import Path
from typing import Any

import numpy as np
from rdkit import Chem, rdBase
from scipy.spatial.distance import cdist

from openff_chargefit import ChargeResult, fit_charges
from openff_chargefit.core.units import BOHR, DEBYE, Array, Indices
from openff_chargefit.models.charges import Skeleton
from openff_chargefit.models.mame import AtomicMultipoles, Term, tetrahedral_quadrupole
from openff_chargefit.parts import Isodensity, Method
from validation.comparison import markdown

DATA = Path(__file__).parent / "data" / "mame"
TRIPLE_ZETA = "b3lyp/aug-cc-pvtz"

Row = tuple[str, float, float, int]
"""A name, the published value, ours, and the digits to show."""


@dataclass(frozen=True)
class Case:
    """One molecule at the paper's level, with its surface."""

    name: str
    level: str = TRIPLE_ZETA
    isodensity: float = 1e-4

    def fit(self, method: str | Method, **options: Any) -> ChargeResult:
        with rdBase.BlockLogs():  # RDKit takes a planar molecule for a drawing.
            molecule = Chem.MolFromMolFile(str(DATA / f"{self.name}.sdf"), removeHs=False)
        if method not in ("mk", "chelp", "chelpg"):
            options["isodensity"] = self.isodensity
        return fit_charges(
            molecule, method, conformers="input", level=self.level, symmetrize=False, **options
        )

    @property
    def reference(self) -> Any:
        return _surface(self)[0]

    @property
    def size(self) -> float:
        """The paper's φ̄, in millihartree."""
        _, _, weights, potential = _surface(self)
        return 1e3 * float(np.sqrt(np.average(potential**2, weights=weights)))

    def error(self, result: ChargeResult) -> float:
        """Any result's σ/φ̄ on this surface, in percent."""
        _, points, weights, potential = _surface(self)
        squares = (result.potential(BOHR * points) - potential) ** 2
        return 1e5 * float(np.sqrt(np.average(squares, weights=weights))) / self.size

    def with_free_total(self, result: ChargeResult) -> tuple[Array, float]:
        """The coefficients and σ/φ̄ of a result's model, fitted again without fixing the total charge."""
        _, points, weights, potential = _surface(self)
        fitted, factors = result._record.distributions[0], np.sqrt(weights)
        matrix = factors[:, None] * fitted.basis.design(points)[0] * (fitted.coefficients != 0)
        coefficients = np.linalg.lstsq(matrix, factors * potential)[0]
        missed = np.linalg.norm(matrix @ coefficients - factors * potential)
        return coefficients, float(100 * missed / np.linalg.norm(factors * potential))

    def dipole(self) -> float:
        """The wavefunction's, in debye."""
        return DEBYE * float(np.linalg.norm(self.reference.moments(np.zeros(3), 1)[1:]))


@cache
def _surface(case: Case) -> tuple[Any, Array, Array, Array]:
    reference = case.fit("mame-charges")._record.quantum[0]
    samples = Isodensity(case.isodensity).samples(reference.scene())
    return reference, samples.points, samples.weights, reference.potential(samples.points)[:, 0]


def variant(change: Callable[[Skeleton, Term], Term | None]) -> Method:
    """MAME with each term kept, replaced or dropped."""

    @dataclass(frozen=True)
    class Changed(AtomicMultipoles):
        def _multipoles(self, molecule: Skeleton, classes: Indices) -> Iterator[Term]:
            terms = super()._multipoles(molecule, classes)
            return filter(None, (change(molecule, term) for term in terms))

    return Method("variant", Isodensity(), Changed())


NO_LONE_PAIRS = variant(lambda molecule, term: term if molecule.numbers[term.atom] == 1 else None)
PENTANE = Case("pentane", "b3lyp/6-311++g**", 5e-4)
ZWITTERION = Case("glycine_zwitterion")
EXTENDED = [
    ("Aromatic N", "c1ccncc1", [3]),
    ("Imine N", "C/C=N/C", [2]),
    ("Nitrile N", "CC#N", [2]),
    ("Aniline N", "Nc1ccccc1", [0]),
    ("Oxonium O", "C[OH2+]", [1]),
    ("Alkoxide O", "C[O-]", [1]),
    ("Sulfone O", "CS(C)(=O)=O", [3, 4]),
    ("Phosphoryl O", "CP(C)(C)=O", [4]),
    ("Sulfide S", "CSC", [1]),
    ("Thiocarbonyl S", "CC(N)=S", [3]),
    ("Sulfoxide S", "CS(C)=O", [1]),
    ("Phosphine P", "CP(C)C", [1]),
    ("Isocyanide C", "C[N+]#[C-]", [2]),
    ("F", "CF", [1]),
    ("Cl", "CCl", [1]),
    ("Br", "CBr", [1]),
    ("Aryl F", "Fc1ccccc1", [0]),
]


def water(case: Case) -> list[Row]:
    on_oxygen = variant(
        lambda molecule, term: term if (molecule.numbers[term.atom], term.kind) == (8, "dipole") else None
    )
    straight = variant(
        lambda molecule, term: (
            tetrahedral_quadrupole(molecule, term.atom, pi) if term.kind == "quadrupole" else term
        )
    )
    full, on_bonds = case.fit("mame"), case.fit(NO_LONE_PAIRS, exact_moments="dipole")
    nearest = cdist(full.conformers[0], BOHR * _surface(case)[1]).min(axis=1)
    return [
        ("From O to the nearest point of the surface, Å", 2.11, nearest[0], 2),
        ("From H to the nearest point of the surface, Å", 1.56, nearest[1], 2),
        ("Dipole of the wavefunction, D", 1.847, case.dipole(), 3),
        ("One dipole on O, σ/φ̄ in %", 45, case.error(case.fit(on_oxygen)), 0),
        ("Two bond dipoles that add up to the molecule's, σ/φ̄ in %", 21, case.error(on_bonds), 0),
        ("`mame`, σ in mH", 0.59, case.size * case.error(full) / 100, 2),
        ("`mame`, σ/φ̄ in % (published: under 3)", 3, case.error(full), 1),
        ("`mame` with β = 180°, σ/φ̄ in %", 12, case.error(case.fit(straight)), 0),
    ]


def pentane() -> str:
    """Table I: the paper's rows, ours with the total charge free, and ours as the package fits."""
    case, carbons, hydrogens = PENTANE, slice(5), slice(5, 17)

    def span(values: Array) -> str:
        return f"{values.min():+z.2f} to {values.max():+z.2f}"

    def cells(result: ChargeResult, coefficients: Array, error: float, published: float) -> list[str]:
        multipoles, on_hydrogens = result._record.distributions[0].basis.multipoles, coefficients[hydrogens]
        if multipoles is not None:
            on_hydrogens = np.linalg.norm(multipoles.on_atoms(coefficients[17:], 17)[0][hydrogens], axis=1)
        return [span(on_hydrogens), span(coefficients[carbons]), f"{error:.0f}", f"{error - published:+z.0f}"]

    rows = []
    for title, method, options, on_hydrogens, on_carbons, error in [
        ("CHELP", "chelp", {}, (-0.04, 0.04), (-0.11, 0.15), 97),
        ("CHELPG", "chelpg", {}, (-0.04, 0.04), (-0.16, 0.16), 87),
        ("Merz-Kollman", "mk", {}, (-0.03, 0.06), (-0.22, 0.13), 86),
        ("Charges", "mame-charges", {}, (-0.01, 0.09), (-0.34, 0.13), 72),
        ("Free dipoles", "mame", {"hydrogen_dipoles": "free"}, (0.07, 0.09), (-0.01, 0.03), 15),
        ("Bond dipoles", "mame", {}, (0.06, 0.09), (-0.02, 0.01), 45),
    ]:
        result = case.fit(method, **options)
        own = result._record.distributions[0].coefficients
        rows.append([title, "published", span(np.array(on_hydrogens)), span(np.array(on_carbons)), error, ""])
        if method.startswith("mame"):
            rows.append(["", "total charge free", *cells(result, *case.with_free_total(result), error)])
        rows.append(["", f"`{method}`", *cells(result, own, case.error(result), error)])
    return markdown(["Model", "Fit", "q or μ of H", "q of C", "σ/φ̄, %", "Difference"], rows)


def glycine() -> list[Row]:
    """Table II."""
    case, atoms = Case("glycine"), ["N", "C of CH₂", "C of COOH", "=O", "O of OH"]
    lone_pairs = ["μ of N", "μ of =O", "θ of =O", "μ of OH", "θ of OH"]
    rows: list[Row] = [("φ̄, mH", 15, case.size, 1)]
    for title, method, charges, multipoles, sigma, error in [
        ("Without lone pairs", NO_LONE_PAIRS, [-0.05, -0.03, 0.79, -0.54, -0.17], [], 4.1, 27),
        ("`mame`", "mame", [0.06, 0.11, 0.37, -0.67, 0.13], [-0.65, 0.19, -0.53, -0.71, -0.87], 1.6, 11),
    ]:
        result = case.fit(method)
        own = result._record.distributions[0].coefficients
        rows += [
            (f"{title}: q of {a}", q, own[i], 2) for i, (a, q) in enumerate(zip(atoms, charges, strict=True))
        ]
        rows += [(f"{title}: {lone_pairs[i]}", value, own[10 + i], 2) for i, value in enumerate(multipoles)]
        rows.append((f"{title}: σ, mH", sigma, case.size * case.error(result) / 100, 1))
        rows.append((f"{title}: σ/φ̄ in %", error, case.error(result), 0))
    return rows


def zwitterion() -> list[Row]:
    case, bare = ZWITTERION, ZWITTERION.fit(NO_LONE_PAIRS)
    missed = abs(100 * float(np.linalg.norm(bare.dipole)) / case.dipole() - 100)
    return [
        ("Dipole of the wavefunction, D", 10.3, case.dipole(), 1),
        ("`mame-charges`, σ/φ̄ in %", 4, case.error(case.fit("mame-charges")), 1),
        ("Without lone pairs, σ in mH", 1.05, case.size * case.error(bare) / 100, 2),
        ("Without lone pairs, σ/φ̄ in %", 2, case.error(bare), 1),
        ("Without lone pairs, error of the dipole in %", 0.1, missed, 2),
    ]


def extensions() -> str:
    """Each molecule's σ/φ̄ as one atom's terms are added."""

    def error(smiles: str, atoms: list[int], kinds: list[str]) -> str:
        method = variant(lambda _, term: term if term.atom not in atoms or term.kind in kinds else None)
        return f"{100 * (fit_charges(smiles, method).rrms or 0):.1f}"

    rows = [
        [title, f"`{smiles}`"]
        + [error(smiles, atoms, kinds) for kinds in ([], ["dipole"], ["dipole", "quadrupole"])]
        + [f"{100 * (fit_charges(smiles, 'mame-charges').rrms or 0):.1f}"]
        for title, smiles, atoms in EXTENDED
    ]
    return markdown(
        ["Atom", "Molecule", "Its charge alone", "With its dipole", "`mame`", "`mame-charges`"], rows
    )


def _table(rows: list[Row]) -> str:
    cells = [[name, f"{old:g}", f"{new:z.{d}f}", f"{new - old:+z.{d}f}"] for name, old, new, d in rows]
    return markdown(["", "Published", "Ours", "Difference"], cells)


def water_page() -> str:
    whole, per_spin = water(Case("water")), water(Case("water", isodensity=2e-4))
    rows = [
        [name, f"{published:g}", f"{ours:z.{digits}f}", f"{other[2]:z.{digits}f}"]
        for (name, published, ours, digits), other in zip(whole, per_spin, strict=True)
    ]
    return f"""## MAME (Tsiper and Burke 2004)

σ is the rms error of the potential on the isodensity surface, and φ̄ the rms potential there. Dipoles μ and
quadrupoles θ of atoms are in atomic units. The wavefunctions are at the paper's levels, and the fits use
`symmetrize=False`. The paper gives no geometries: water is optimised at B3LYP/aug-cc-pVTZ, and the others at
B3LYP/6-31G* with a mirror plane (`python -m validation.mame_geometries`).

### Water

B3LYP/aug-cc-pVTZ, f = 10⁻⁴.

{markdown(["", "Published", "Ours", "Ours at 2·10⁻⁴"], rows)}

The paper's two distances fit a density of 10⁻⁴ for each spin, which is the last column. Its errors fit a
total density of 10⁻⁴, so no one surface gives both. The distances may have been read from a plot of one
spin's density, but the paper does not say. The option `isodensity` is the total density.
"""


def page() -> str:
    return f"""### Pentane (Table I)

All-trans, B3LYP/6-311++G**, f = 5·10⁻⁴. φ̄ is {PENTANE.size:.2f} mH, against the published 3.6.

{pentane()}

**The published MAME rows are met only with the total charge left free.** The surface leaves about 0.2
electrons outside, so the potential on it is that of a slightly positive molecule, and a free fit takes up
some of that charge. The package always fixes the total, as the paper advises for the potential further out.
In an alkane, whose potential is weak, that raises σ/φ̄ by much. CHELP, CHELPG and Merz-Kollman charges also
depend on the molecule's orientation, which the paper does not give.

### Glycine (Table II)

The most stable conformer, B3LYP/aug-cc-pVTZ, f = 10⁻⁴.

{_table(glycine())}

With lone pairs, single coefficients differ by up to 0.06 at the same error. The paper's unknown geometry
and its direction of nitrogen's lone pair may account for that; it is otherwise unexplained.

### The glycine zwitterion

B3LYP/aug-cc-pVTZ, f = 10⁻⁴, in the gas phase, with the ammonium group staggered so that it keeps its protons.

{_table(zwitterion())}

The paper's figures are for charges and hydrogen dipoles. `mame` adds a dipole on each oxygen, and has
σ/φ̄ = {ZWITTERION.error(ZWITTERION.fit("mame")):.1f}%. The wavefunction's dipole shows that our geometry
is not the paper's, which is the likely cause of the difference in σ.

### Atoms outside the paper's rules

Nothing is published for these. The table has σ/φ̄ in %, at the defaults (HF/6-31G* on a GFN2-xTB geometry),
as the named atom's terms are added. All other atoms keep theirs.

{extensions()}
"""
