"""The nuclear gradient of a density-fitted SCF energy."""

from functools import partial
from typing import Any

import numpy as np
from pyscf import df, gto, lib

from openff_chargefit.core.threads import in_threads, thread_count
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.qm.engine.auxiliary import Auxiliary, auxiliary_basis
from openff_chargefit.qm.engine.fields import FastFields
from openff_chargefit.qm.engine.integrals import whitening

_NUMBERS_AT_ONCE = 2**22


def gradient_memory(mol: gto.Mole) -> float:
    """Bytes: the fitted products of the occupied orbitals twice, the metric's derivative and the threads'."""
    count = df.make_auxmol(mol, auxiliary_basis(mol)).nao
    products = count * (mol.nelec[0] ** 2 + bool(mol.spin) * mol.nelec[1] ** 2)
    return 8.0 * (2 * products + 4 * count**2 + thread_count() * 3 * _NUMBERS_AT_ONCE)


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
    moving = vacuum.nuc_grad_method()
    found = moving.grad_nuc() + _two_electron(fields, field, total, exchange)
    weighted = moving.make_rdm1e(field.mo_energy, field.mo_coeff, field.mo_occ).reshape(-1, *total.shape)
    overlap, core = moving.get_ovlp(mol), moving.hcore_generator(mol)
    found -= 2 * _by_atom(mol, np.einsum("xij,sij->ix", overlap, weighted))
    found += [np.einsum("xij,ij->x", core(atom), total) for atom in range(mol.natm)]
    if fields.functionals:
        found += fields.functionals[-1].gradient(mol, field.xc, density)
    return found + _solvent(field, total)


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


def _two_electron(fields: FastFields, field: Any, total: Array, exchange: float) -> Array:
    """Σ Γ[μν, P] (μν|P)' - Σ Z[P, Q] (P|Q)' / 2, with the fit's coefficients held still."""
    mol = field.mol
    occupations = np.atleast_2d(field.mo_occ)
    orbitals = np.reshape(field.mo_coeff, (len(occupations), mol.nao, -1))
    spins = [c[:, n > 0] * np.sqrt(n[n > 0]) for c, n in zip(orbitals, occupations, strict=True)]
    share = exchange * len(spins) / 2
    auxiliary = Auxiliary(mol)
    published, expansion = auxiliary.published(mol)
    back = whitening(auxiliary.metric(), np.float64) @ expansion
    # Each spin's [P, i, j]: the fit of the products of its occupied orbitals.
    products = [np.tensordot(back, fields.builder.between(c), (0, 2)) for c in spins]
    coulomb = np.sum([np.einsum("pii->p", own) for own in products], axis=0)
    paired = np.outer(coulomb, coulomb)
    for own in products:
        paired -= share * (flat := own.reshape(len(own), -1)) @ flat.T
    found = _by_atom(published, np.einsum("xpq,pq->px", published.intor("int2c2e_ip1"), paired))
    offsets, atoms = published.ao_loc_nr(), published._bas[:, gto.ATOM_OF]

    def through(shells: Indices) -> Array:
        low, high = shells[0], shells[-1] + 1
        some = slice(offsets[low], offsets[high])
        weights = coulomb[some, None, None] * total
        for c, own in zip(spins, products, strict=True):
            weights -= share * c @ own[some] @ c.T
        limits = 0, mol.nbas, 0, mol.nbas, low, high
        derivatives = df.incore.aux_e2(mol, published, "int3c2e_ip1", comp=3, shls_slice=limits)
        part = -2 * _by_atom(mol, np.einsum("xijp,pji->ix", derivatives, weights))
        # Moving all three centres together changes nothing.
        part[atoms[low]] -= part.sum(axis=0)
        return part

    stretch = offsets[:-1] // max(1, _NUMBERS_AT_ONCE // (3 * mol.nao**2))
    groups = np.split(np.arange(published.nbas), np.flatnonzero(np.diff(atoms) | np.diff(stretch)) + 1)
    return sum(in_threads(through, groups, prepare=partial(lib.num_threads, 1)), found)


def _by_atom(mol: gto.Mole, values: Array) -> Array:
    return np.array([values[low:high].sum(axis=0) for low, high in mol.aoslice_by_atom()[:, 2:]])
