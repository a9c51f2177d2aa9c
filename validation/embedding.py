"""Wang and Truhlar's Table 10 on our own dimers: electrostatic energies of QM/MM with screened charges."""

from typing import Any

import numpy as np
from pyscf import gto, scf
from pyscf.scf import jk
from rdkit import Chem

from openff_chargefit import fit_charges
from openff_chargefit.core.units import Array
from openff_chargefit.interop.embedding import field_of, placed_results
from openff_chargefit.qm.embedding import embedded
from validation.comparison import markdown
from validation.dimers import BASIS, DIMERS, DISTANCES, monomers, sapt0, shift

KCAL = 627.5095
MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    "Point charges": ("chelpg", {}),
    "ODS": ("ods", {}),
    "ODS, S = 1": ("ods", {"scale": 1.0}),
    "FDS": ("fds", {}),
}
_PUBLISHED = ["8.13", "4.86", "3.06", ""]


def _mole(molecule: Chem.Mol, moved: Array | float = 0.0) -> gto.Mole:
    symbols = [atom.GetSymbol() for atom in molecule.GetAtoms()]
    atoms = list(zip(symbols, molecule.GetConformer().GetPositions() + moved, strict=True))
    return gto.M(atom=atoms, basis=BASIS, charge=Chem.GetFormalCharge(molecule), verbose=0)


def _coulomb(mols: list[gto.Mole], densities: list[Array]) -> float:
    """Between two molecules' nuclei and electrons, from exact integrals."""
    first, second = mols
    field = jk.get_jk((first, first, second, second), densities[1], "ijkl,lk->ij", intor="int2e", aosym="s4")
    energy = (
        np.vdot(field, densities[0])
        + (first + second).energy_nuc()
        - first.energy_nuc()
        - second.energy_nuc()
    )
    for own, density, other in ((first, densities[0], second), (second, densities[1], first)):
        integrals = own.intor("int1e_grids", grids=other.atom_coords())
        energy -= np.einsum("kij,ij,k", integrals, density, other.atom_charges())
    return float(energy)


def _first_order(mol: gto.Mole, density: Array, result: Any, positions: Array) -> float:
    bare = scf.RHF(mol)
    field = embedded(bare, field_of(placed_results(result, positions)))
    return float(
        np.vdot(field.get_hcore() - bare.get_hcore(), density) + field.energy_nuc() - bare.energy_nuc()
    )


def energies(name: str) -> tuple[Array, Array]:
    """kcal/mol: the reference, (distances,), and QM/MM's, (distances, which monomer is QM, models)."""
    pair = monomers(name)
    fields = [scf.RHF(_mole(molecule)).run() for molecule in pair]
    densities = [field.make_rdm1() for field in fields]
    fits = [
        [fit_charges(molecule, method, esp=field, **options) for method, options in MODELS.values()]
        for molecule, field in zip(pair, fields, strict=True)
    ]
    exact, models = [], []
    for distance in DISTANCES:
        mols = [_mole(pair[0]), _mole(pair[1], shift(pair, distance))]
        exact.append(_coulomb(mols, densities))
        models.append(
            [
                [
                    _first_order(mols[qm], densities[qm], fit, mols[mm].atom_coords("Angstrom"))
                    for fit in fits[mm]
                ]
                for qm, mm in ((0, 1), (1, 0))
            ]
        )
    return KCAL * np.array(exact), KCAL * np.array(models)


def page() -> str:
    exact, models = map(np.array, zip(*map(energies, DIMERS), strict=True))
    errors = models - exact[..., None, None]
    sizes = np.abs(errors)
    rows = [
        [
            f"{distance} times the distance at the minimum",
            *(f"{v:.2f}" for v in sizes[:, i].mean(axis=(0, 1))),
        ]
        for i, distance in enumerate(DISTANCES)
    ]
    rows.append(["All three", *(f"{v:.2f}" for v in sizes.mean(axis=(0, 1, 2)))])
    rows.append(["The paper's dimers, Table 10", *_PUBLISHED])
    middle = DISTANCES.index(1.0)
    each = [
        [name, f"{exact[i, middle]:.2f}", *(f"{a:+z.1f} / {b:+z.1f}" for a, b in errors[i, middle].T)]
        for i, name in enumerate(DIMERS)
    ]
    psi4 = sapt0()
    checks = [
        [
            name,
            own["distance"],
            f"{exact[list(DIMERS).index(name), DISTANCES.index(own['distance'])]:.3f}",
            *(f"{KCAL * own[basis]:.3f}" for basis in ("monomer", "dimer")),
        ]
        for name, own in psi4["energies"].items()
    ]
    heads = ["Dimer", "Distance", "Our reference", "Psi4, each in its own basis", "Psi4, in the dimer's"]
    return f"""## Embedding: Wang and Truhlar's Table 10

In each of {len(DIMERS)} dimers, one molecule is quantum mechanical, and the other is its \
fitted charges in [`embed`](embedding.md).
Both take each role in turn. The energy is that of the unpolarised HF/def2-TZVP density in the field of the
charges. The reference is the Coulomb energy between the two molecules' nuclei and densities. The molecules
are rigid, and move along the line between their centres of mass from the dimer's GFN2-xTB minimum. The point
charges are `chelpg`, which has the points of `ods`. All energies are in kcal/mol.

{markdown(["Mean unsigned error", *MODELS], rows)}

The paper has other dimers and other charges, so the sizes are not comparable. ODS about halves the error of
point charges here, and cuts it by 40% there. **S = 1 is no better than the default here, though it is in the
paper**, whose figure is for the unscaled exponents of the authors' earlier work. The paper has none for FDS.

At the minimum, each dimer has the errors below: first with the hydrogen bond's donor quantum mechanical, then
with its acceptor. A positive error is too little attraction.

{markdown(["Dimer", "Reference", *MODELS], each)}

The reference is the electrostatic term of SAPT0. Psi4 {psi4["psi4"]} gives these values, with
density fitting (`python -m validation.dimers`). By default it computes each molecule in the basis of the
whole dimer, which ours does not.

{markdown(heads, checks)}
"""
