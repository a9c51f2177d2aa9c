"""The nuclear gradient of a density-fitted SCF energy."""

from typing import Any

import numpy as np
from pyscf import df, gto

from openff_chargefit.core.threads import in_threads, thread_count
from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.auxiliary import Auxiliary, Primitives, auxiliary_basis, by_atom
from openff_chargefit.qm.engine.fields import FastFields
from openff_chargefit.qm.engine.hermite import LANES, HermiteProducts, hermite_products
from openff_chargefit.qm.engine.integrals import whitening
from openff_chargefit.qm.engine.three_centre import Gaussians, repulsion_slopes

_POINT = 1e16
"""The exponent of a Gaussian that acts as a nucleus."""
_WIDTH = 168
"""The most auxiliary functions that a thread takes at once."""


def gradient_memory(mol: gto.Mole) -> float:
    """Bytes: the fitted products of the occupied orbitals twice, the metric's derivative and the threads'."""
    count = df.make_auxmol(mol, auxiliary_basis(mol)).nao_nr(cart=False)
    products = count * (mol.nelec[0] ** 2 + bool(mol.spin) * mol.nelec[1] ** 2)
    each = _WIDTH * (mol.nao**2 / 2 + mol.nelec[0] * (mol.nao + 3 * mol.nelec[0]))
    return 8.0 * (2 * products + 6 * count**2 + thread_count() * each) + 1e8


def gradient(fields: FastFields, field: Any) -> Array:
    """(atoms, 3), in hartree/bohr, for a field that `fields` has solved."""
    mol, density = field.mol, field.make_rdm1()
    total = np.reshape(density, (-1, mol.nao, mol.nao)).sum(axis=0)
    vacuum = field.undo_solvent() if "with_solvent" in vars(field) else field
    exchange = 1.0
    if fields.functionals:
        omega, _, exchange = field._numint.rsh_and_hybrid_coeff(field.xc, spin=mol.spin)
        if omega or field.do_nlc() or field._numint._xc_type(field.xc) == "HF":
            return _pyscf_gradient(field, vacuum, total)
    moving = hermite_products(mol, fields.pairs.rows, fields.pairs.negligible, slopes=True)
    found = _two_electron(fields, field, total, exchange, moving) + _one_electron(
        fields, vacuum, total, moving
    )
    if fields.functionals:
        found += fields.functionals[-1].gradient(mol, field.xc, density)
    return found + _solvent(field, total)


def _one_electron(fields: FastFields, vacuum: Any, total: Array, moving: HermiteProducts) -> Array:
    """With the nuclei's own repulsion, and the orbitals' staying orthonormal."""
    mol, theirs = vacuum.mol, vacuum.nuc_grad_method()
    weighted = theirs.make_rdm1e(vacuum.mo_energy, vacuum.mo_coeff, vacuum.mo_occ).reshape(-1, *total.shape)
    found = theirs.grad_nuc() - 2 * by_atom(mol, np.einsum("xij,sij->ix", theirs.get_ovlp(mol), weighted))
    # A pair that was left out of the electrons' repulsion must not feel the nuclei either.
    kept = total * (fields.pairs.rows >= 0)
    if mol.has_ecp():
        core = theirs.hcore_generator(mol)
        return found + np.array([np.einsum("xij,ij->x", core(atom), kept) for atom in range(mol.natm)])
    found -= 2 * by_atom(mol, np.einsum("xij,ij->ix", mol.intor("int1e_ipkin"), kept))
    packed = fields.pairs.pack(total)
    for start in range(0, mol.natm, LANES):
        some = slice(start, start + LANES)
        centres = mol.atom_coords()[some]
        nuclei = Gaussians(0, centres, np.full(len(centres), _POINT))
        charges = np.zeros(nuclei.lanes.shape[1])
        # The kernel's Gaussians carry the constant spherical harmonic.
        charges[: nuclei.count] = -np.sqrt(4 * np.pi) * mol.atom_charges()[some]
        pulled, pulling = repulsion_slopes(moving, nuclei, np.outer(packed, charges)[:, None], mol.natm)
        found += pulled
        found[some] += pulling
    return found


def _pyscf_gradient(field: Any, vacuum: Any, total: Array) -> Array:
    fitted = vacuum.copy()
    del fitted.get_jk
    fitted._numint = type(fitted._numint)()
    return fitted.density_fit(auxiliary_basis(field.mol)).nuc_grad_method().kernel() + _solvent(field, total)


def _solvent(field: Any, total: Array) -> Array | float:
    if "with_solvent" not in vars(field):
        return 0.0
    field.with_solvent.build()
    # This leaves the surface charges where PySCF's gradient looks for them.
    field.with_solvent._get_vind(total)
    return field.with_solvent.grad(total)


def _fitted(back: Array, whitened: Array) -> Array:
    """`back.T @ whitened`, for a lower triangle."""

    def rows(start: int) -> Array:
        return back[start:, start : start + _WIDTH].T @ whitened[start:]

    found = np.empty(whitened.shape)
    starts = range(0, len(back), _WIDTH)
    for start, some in zip(starts, in_threads(rows, starts), strict=True):
        found[start : start + _WIDTH] = some
    return found


def _two_electron(
    fields: FastFields, field: Any, total: Array, exchange: float, moving: HermiteProducts
) -> Array:
    """Σ Γ[μν, P] (μν|P)' - Σ Z[P, Q] (P|Q)' / 2, with the fit's coefficients held still."""
    mol = field.mol
    occupations = np.atleast_2d(field.mo_occ)
    orbitals = np.reshape(field.mo_coeff, (len(occupations), mol.nao, -1))
    spins = [c[:, n > 0] * np.sqrt(n[n > 0]) for c, n in zip(orbitals, occupations, strict=True)]
    share = exchange * len(spins) / 2
    auxiliary, pairs = Auxiliary(mol), fields.pairs
    back = whitening(auxiliary.metric())
    # Each spin's [P, ij]: the fit of the products of its occupied orbitals.
    products = [_fitted(back, fields.builder.between(c).reshape(-1, len(back)).T) for c in spins]
    coulomb = np.sum(
        [own[:, :: c.shape[1] + 1].sum(axis=1) for c, own in zip(spins, products, strict=True)], axis=0
    )
    paired = np.outer(coulomb, coulomb)
    for own in products:
        paired -= share * (own @ own.T)
    packed = pairs.pack(total)
    partners = [np.flatnonzero(rows[: function + 1] >= 0) for function, rows in enumerate(pairs.rows)]

    def through(some: Primitives) -> Array:
        factors = packed[:, None] * some.coefficients(coulomb[:, None])
        for c, own in zip(spins, products, strict=True):
            if not (count := c.shape[1]) or not share:
                continue
            half = (c @ some.coefficients(own).reshape(count, -1)).reshape(len(c), count, -1)
            for function, others in enumerate(partners):
                weights = share * (2 - (others == function))
                factors[pairs.rows[function, others]] -= (weights[:, None] * c[others]) @ half[function]
        by_component = factors.reshape(len(factors), len(some.columns), -1)
        found, theirs = repulsion_slopes(moving, some.gaussians, by_component, mol.natm)
        np.add.at(found, some.atoms, theirs)
        return found

    return sum(in_threads(through, auxiliary.primitives(_WIDTH)), -auxiliary.metric_slopes(paired) / 2)
