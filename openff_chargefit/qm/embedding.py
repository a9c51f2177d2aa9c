"""A PySCF calculation in the field of fixed charges, screened or not. Atomic units.

`pyscf.qmmm` cannot mix point and Gaussian charges, and loses the field, or its gradient, to some of the
methods that are applied after it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn

import numpy as np
from pyscf import gto, lib, scf
from scipy.spatial.distance import cdist
from scipy.special import erfc

from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.errors import InputError

_NEGLIGIBLE = 1e-9
"""Hartree. A screening term that adds less to any integral is left out."""
_CLOSEST = 0.5 / BOHR
_BLOCK = 2**23
"""Integrals that are held at once."""


@dataclass(frozen=True, eq=False)
class Field:
    """The potential Σ q/r over the charges, plus Σ c·erfc(r·√α)/r over the screening terms."""

    positions: Array
    """(charges, 3)."""
    charges: Array
    owners: Indices
    """(terms,): the charge that each screening term is centred on."""
    exponents: Array
    weights: Array

    def matrix(self, mol: gto.Mole) -> Array:
        """(functions, functions): an electron's energy in the field."""
        return -self._integrals(mol, derivative=False)[0]

    def matrix_gradient(self, mol: gto.Mole) -> Array:
        """(3, functions, functions): `matrix`, derived by the centre of the first function."""
        return self._integrals(mol, derivative=True)

    def on_nuclei(self, mol: gto.Mole) -> tuple[float, Array]:
        """The nuclei's energy in the field, and its gradient, (atoms, 3)."""
        energy, gradient, roots = 0.0, np.zeros((mol.natm, 3)), np.sqrt(self.exponents)
        for atom in np.flatnonzero(mol.atom_charges()):
            arms = mol.atom_coord(atom) - self.positions
            distances = np.linalg.norm(arms, axis=1)
            if (distances < _CLOSEST).any():
                raise InputError(
                    f"A charge lies {distances.min() * BOHR:.2f} Å from atom {atom} of the calculation. Give "
                    "`coordinates`, in Å, that place the molecules around it, and leave its own atoms out."
                )
            x = roots * distances[self.owners]
            seen = self.charges + self._by_owner(self.weights * erfc(x))
            slopes = self._by_owner(self.weights * roots * np.exp(-(x**2))) * -2 / np.sqrt(np.pi)
            energy += mol.atom_charge(atom) * float(seen @ (1 / distances))
            gradient[atom] = mol.atom_charge(atom) * ((slopes - seen / distances) / distances**2) @ arms
        return energy, gradient

    def _integrals(self, mol: gto.Mole, derivative: bool) -> Array:
        # A screening term is a point charge c inside a Gaussian charge -c, whose potential is -c·erf(r·√α)/r.
        near = np.flatnonzero(self._reach(mol))
        charges = self.charges + np.bincount(self.owners[near], self.weights[near], len(self.charges))
        total = _coulomb_integrals(mol, self.positions, charges, derivative)
        for exponent in np.unique(self.exponents[near]):
            terms = near[self.exponents[near] == exponent]
            with mol.with_range_coulomb(np.sqrt(exponent)):
                total -= _coulomb_integrals(
                    mol, self.positions[self.owners[terms]], self.weights[terms], derivative
                )
        return total

    def _reach(self, mol: gto.Mole) -> Any:
        """Which screening terms overlap the most diffuse product of basis functions on any atom."""
        widths = np.zeros(mol.natm)
        for shell in range(mol.nbas):
            # Each power of r in a function moves its tail outwards.
            width = (1 + mol.bas_angular(shell) / 4) / (2 * mol.bas_exp(shell).min())
            widths[mol.bas_atom(shell)] = max(widths[mol.bas_atom(shell)], width)
        squares = cdist(mol.atom_coords(), self.positions, "sqeuclidean")
        decay = np.full(len(self.owners), np.inf)
        for row, width in zip(squares, widths, strict=True):
            np.minimum(decay, row[self.owners] / (width + 1 / self.exponents), out=decay)
        return np.abs(self.weights) * erfc(np.sqrt(decay)) > _NEGLIGIBLE

    def _by_owner(self, values: Array) -> Array:
        return np.bincount(self.owners, values, len(self.charges)).astype(float)


def _coulomb_integrals(mol: gto.Mole, positions: Array, charges: Array, derivative: bool) -> Array:
    """(1 or 3, functions, functions), summed over the charges."""
    name, hermitian = ("int1e_grids_ip", 0) if derivative else ("int1e_grids", 1)
    total = np.zeros((3 if derivative else 1, mol.nao, mol.nao))
    step = max(1, _BLOCK // total.size)
    for start in range(0, len(charges), step):
        integrals = mol.intor(name, hermi=hermitian, grids=positions[start : start + step])
        total += np.einsum("...kij,k->...ij", integrals, charges[start : start + step])
    return total


def embedded(mean_field: Any, field: Field) -> Any:
    """A copy of an SCF object that has yet to be run, and feels the field."""
    _check(mean_field)
    field.on_nuclei(mean_field.mol)
    copy = _with_field(mean_field, field)
    # Orbitals from without the field would pass for a solution in MP2, or as `esp`.
    for layer in (copy, getattr(copy, "_scf", copy)):
        layer.mo_coeff = layer.mo_occ = layer.mo_energy = None
        layer.converged, layer.e_tot, layer.scf_summary = False, 0, {}
    return copy


def _check(mean_field: Any) -> None:
    name = type(mean_field).__name__
    if not isinstance(mean_field, scf.hf.SCF):
        raise InputError(
            f"embed takes a PySCF mean field, such as scf.RHF(mol) or dft.UKS(mol), not {name}. Build MP2, "
            "coupled cluster or CASSCF on what it returns."
        )
    if isinstance(mean_field, _Embedded):
        raise InputError("The calculation is embedded already. Pass all the molecules to one call of embed.")
    if hasattr(mean_field.mol, "lattice_vectors"):
        raise InputError(f"{name} is periodic; only molecules can be embedded.")
    if not isinstance(mean_field, scf.hf.RHF | scf.uhf.UHF):
        raise InputError(f"{name} cannot be embedded. Use a restricted or an unrestricted method.")
    if mean_field.mol.symmetry:
        raise InputError("The surroundings break the molecule's symmetry. Build it with symmetry=False.")
    if replaced := sorted({"get_hcore", "energy_nuc"} & set(vars(mean_field))):
        raise InputError(
            f"The calculation has its own `{replaced[0]}`, which would hide the field. Remove it."
        )


def _with_field(mean_field: Any, field: Field) -> Any:
    copy = mean_field.view(lib.make_class((_Embedded, type(mean_field))))
    copy.field = field
    # The second-order solver takes its energies from an inner calculation.
    if hasattr(copy, "_scf") and not isinstance(copy._scf, _Embedded):
        copy._scf = _with_field(copy._scf, field)
    return copy


def _keeping_field(name: str) -> Callable[..., Any]:
    """PySCF's method of that name builds a new class, which would drop the field or its gradient."""

    def method(self: Any, *args: Any, **options: Any) -> Any:
        bare = self.view(lib.drop_class(type(self), _Embedded))
        del bare.field
        changed = getattr(bare, name)(*args, **options)
        _check(changed)
        return _with_field(changed, self.field)

    return method


class _Embedded:
    """Goes in front of the class of a PySCF mean field."""

    __name_mixin__ = "Embedded"
    _keys: ClassVar[set[str]] = {"field"}
    field: Field
    mol: gto.Mole

    def get_hcore(self, mol: gto.Mole | None = None) -> Array:
        mol = self.mol if mol is None else mol
        return super().get_hcore(mol) + self.field.matrix(mol)  # type: ignore[misc]

    def energy_nuc(self) -> float:
        return super().energy_nuc() + self.field.on_nuclei(self.mol)[0]  # type: ignore[misc]

    def scf(self: Any, *args: Any, **options: Any) -> float:
        super().scf(*args, **options)  # type: ignore[misc]
        if self.mol.nelectron == 1:  # PySCF's shortcut for one electron does not ask `energy_nuc`.
            self.e_tot = self.energy_tot()
        return self.e_tot

    def nuc_grad_method(self) -> Any:
        if getattr(self, "with_x2c", None):
            raise InputError("An embedded calculation has no gradients with X2C. Use an ECP instead.")
        gradients = super().Gradients()  # type: ignore[misc]
        # An implicit solvent builds its gradients on those of the calculation without it.
        if isinstance(gradients, _EmbeddedGradients):
            return gradients
        return gradients.view(lib.make_class((_EmbeddedGradients, type(gradients))))

    Gradients = nuc_grad_method

    def Hessian(self) -> NoReturn:
        raise InputError(
            "An embedded calculation has no analytic Hessian. Take differences of its gradients."
        )

    def to_gpu(self) -> NoReturn:
        raise InputError("An embedded calculation runs only on the CPU.")

    density_fit, COSX, newton = map(_keeping_field, ("density_fit", "COSX", "newton"))
    x2c = x2c1e = sfx2c1e = _keeping_field("sfx2c1e")
    to_hf, to_rhf, to_uhf, to_ghf = map(_keeping_field, ("to_hf", "to_rhf", "to_uhf", "to_ghf"))
    to_ks, to_rks, to_uks, to_gks = map(_keeping_field, ("to_ks", "to_rks", "to_uks", "to_gks"))


class _EmbeddedGradients:
    """Goes in front of the class of a mean field's gradients. The charges stay where they are."""

    __name_mixin__ = "Embedded"
    base: Any
    mol: gto.Mole

    def get_hcore(self, mol: gto.Mole | None = None) -> Array:
        mol = self.mol if mol is None else mol
        return super().get_hcore(mol) + self.base.field.matrix_gradient(mol)  # type: ignore[misc]

    def grad_nuc(self, mol: gto.Mole | None = None, atmlst: Any = None) -> Array:
        mol = self.mol if mol is None else mol
        own = self.base.field.on_nuclei(mol)[1]
        return super().grad_nuc(mol, atmlst) + (own if atmlst is None else own[atmlst])  # type: ignore[misc]
