"""The density of a user's finished PySCF calculation.

PySCF's methods share the name `make_rdm1`, but not the basis of its result. So only known ones are taken.
"""

import re
from typing import Any

import numpy as np
from pyscf import scf

from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError, InputError

_DENSITIES = {
    r"mp\.(df)?u?mp2(_native)?": "MP2, unrelaxed",
    r"cc\.(df)?[ru]?ccsd": "CCSD, unrelaxed",
    r"ci\.u?cisd": "CISD, unrelaxed",
    r"mcscf\.u?casci(_symm)?": "CASCI",
    r"mcscf\.(u?mc1step(_symm)?|newton_casscf(_symm)?)": "CASSCF",
}
"""By the module that defines the method."""
_KNOWN = (
    "Pass a restricted or unrestricted SCF, MP2, CCSD, CISD, CASCI or CASSCF, such as scf.RHF(mol).run()."
)


def density_of(calculation: Any, name: str) -> tuple[Array, str]:
    """The density matrix in the atomic basis, and what kind of density it is."""
    if hasattr(getattr(calculation, "mol", None), "lattice_vectors"):
        raise InputError(f"{name} is periodic; only molecules can be fitted.")
    if not (kind := _kind(calculation)):
        raise InputError(f"{name} is not a calculation with a density that can be read. {_KNOWN}")
    mol = calculation.mol
    roots = getattr(getattr(calculation, "fcisolver", calculation), "nroots", 1)
    # After `state_specific_`, the solver finds several roots and keeps one.
    if roots > 1 and isinstance(calculation.ci, list | tuple):
        raise InputError(
            f"{name} holds {roots} states, and charges belong to one. Run it with nroots = 1, or choose the "
            "state of a CASCI or CASSCF with state_specific_()."
        )
    if not _has_finished(calculation):
        raise ConvergenceError(
            f"The {name} calculation has not converged, or was not run. Run it until it has."
        )
    if not mol.atom_charges().all():
        raise InputError(f"{name} has ghost atoms. Run the calculation on the molecule alone.")
    density = np.asarray(calculation.make_rdm1(**({"ao_repr": True} if "unrelaxed" in kind else {})))
    density = density.sum(axis=0) if density.ndim == 3 else density
    if density.shape != (mol.nao, mol.nao) or np.iscomplexobj(density):
        raise InputError(f"{name} has no real, spin-free density. Use a restricted or unrestricted method.")
    return density, kind


def _kind(calculation: Any) -> str | None:
    if isinstance(calculation, scf.hf.SCF):
        return "SCF"
    # Solvents, density fitting and state averaging wrap a method. QCISD and others derive from one.
    modules = [cls.__module__.removeprefix("pyscf.") for cls in type(calculation).__mro__]
    own = next((name for name in modules if re.match(r"(mp|cc|ci|mcscf)\.(?!addons|df$)", name)), "")
    if getattr(calculation, "cc2", False):
        return None
    return next((kind for pattern, kind in _DENSITIES.items() if re.fullmatch(pattern, own)), None)


def _has_finished(calculation: Any) -> bool:
    reference = getattr(calculation, "_scf", calculation)
    results = (getattr(calculation, name, True) for name in ("t2", "ci", "e_corr"))
    converged = getattr(calculation, "converged", None)
    return (
        bool(reference.converged)
        and (converged is None or bool(np.all(converged)))
        and all(result is not None for result in results)
    )
