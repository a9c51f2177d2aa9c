"""PySCF's mean fields, and the same on our integrals."""

from functools import partial
from typing import Any

from pyscf import gto, scf

from openff_chargefit.core import progress
from openff_chargefit.qm.checkpoints import without_checkpoint
from openff_chargefit.qm.engine.builds import Builds, Solution
from openff_chargefit.qm.engine.descent import Descent
from openff_chargefit.qm.engine.fock import FockBuilder
from openff_chargefit.qm.engine.guess import first_density
from openff_chargefit.qm.engine.hessian import Hessian
from openff_chargefit.qm.engine.integrals import check_memory, working_memory
from openff_chargefit.qm.engine.iteration import iterate
from openff_chargefit.qm.engine.stability import downhill
from openff_chargefit.qm.engine.storage import Storage
from openff_chargefit.qm.engine.three_centre import Pairs
from openff_chargefit.qm.level import Level
from openff_chargefit.qm.solvent import solvated

_GRIDS = 0, 1, 3
"""PySCF's levels, for the rough, the middle and the full builds."""
_SMALL = 150
"""With fewer basis functions, leaving integrals out saves no time worth having."""


def mean_field(mol: gto.Mole, level: Level) -> Any:
    """Restricted for a singlet, otherwise unrestricted."""
    if level.method == "hf":
        field = scf.uhf.UHF(mol) if mol.spin else scf.hf.RHF(mol)
    else:
        from pyscf import dft

        field = (dft.uks.UKS if mol.spin else dft.rks.RKS)(mol, xc=level.method)
        field.grids.level = _GRIDS[-1]
    field.init_guess, field.direct_scf = "minao", False
    return without_checkpoint(field)


class FastFields:
    """The integrals and grids of one geometry and level, which its SCFs in any medium share.

    `budget` is in bytes. `solvent` says whether a medium will be asked for, so that room is kept for it.
    `care` scales the thresholds below which integrals are left out.
    """

    def __init__(self, mol: gto.Mole, level: Level, budget: float, solvent: bool, care: float = 1.0) -> None:
        progress.report(f"{level}: integrals")
        self.mol, self._level = mol, level
        self._lent: list[Any] = []
        self._descent: Descent | None = None
        self._surface, beside = None, 0.0
        if solvent:
            from openff_chargefit.qm.engine.reaction_field import Cavity

            self._surface = Cavity(mol)
            check_memory(mol, budget, beside := self._surface.memory)
        care = min(care, 0.1) if mol.nao < _SMALL else care
        self.pairs, self._storage = Pairs(mol, care), Storage(budget - working_memory(mol) - beside)
        self.builder = FockBuilder(mol, self.pairs, self._storage)
        self.core = mol.intor_symmetric("int1e_kin") + self.builder.nuclear
        if mol.has_ecp():
            self.core += mol.intor_symmetric("ECPscalar")
        self.functionals = []
        if level.method != "hf":
            from openff_chargefit.qm.engine.functional import Functional

            rough = Functional(mol, _GRIDS[0], self.pairs.precision)
            self.functionals = [rough, *(Functional(mol, n, self.pairs.precision, rough) for n in _GRIDS[1:])]

    def solve(self, dielectric: float | None, tolerance: float, cycles: int, start: Any = None) -> Any:
        """A PySCF mean field, `converged` or not, that serves until `close`. `start` is a nearby density."""
        fields = [solvated(mean_field(self.mol, self._level), dielectric) for _ in range(3)]
        self._lent += fields
        self.builder.forget()
        self._descent = None
        for tiers, field in enumerate(fields, 1):
            field.get_jk = partial(self.builder.get_jk, tiers=tiers, summed=True)
            field.get_hcore, field.max_cycle = lambda *_, core=self.core: core, cycles
        for field, functional in zip(fields, self.functionals, strict=False):
            functional.serve(field)
        if dielectric is not None:
            from openff_chargefit.qm.engine.reaction_field import ReactionField

            assert self._surface
            reaction = ReactionField(self._surface, dielectric, self.pairs, self._storage)
            for field in fields:
                field.with_solvent.kernel = reaction
        density = first_density(self.mol) if start is None else start
        self._builds, name = Builds(fields), str(self._level)
        found, earlier = iterate(
            self._builds, density, start is not None, tolerance, self.builder.sharpen, name
        )
        if not found.converged:
            self._descent = Descent(self._builds, earlier, self.builder, name)
            found = self._descent.minimum(found.orbitals, tolerance)
        return self._adopt(found)

    @property
    def descended(self) -> bool:
        """Whether the last SCF was of an open shell, or of a closed one that DIIS lost its way in."""
        return self._descent is not None

    def lower(self, field: Any, tolerance: float, least: float) -> Any:
        """Moves the field that has just `descended` off a saddle point, and gives it, `converged` or not.

        `None` if it is at a minimum, or would gain less than the `least` energy.
        """
        assert self._descent
        saddle = self._orbitals
        for direction in downhill(self.mol, self.hessian, len(saddle.gaps)):
            found = self._descent.beyond(saddle, direction, tolerance)
            if found.energy < field.e_tot - least:
                return self._adopt(found)
        return None

    def _adopt(self, found: Solution) -> Any:
        self._orbitals, field = found.orbitals, self._builds.field
        density = found.orbitals.expanded(self._builds.basis).density
        field.mo_energy, field.mo_coeff, field.mo_occ = density.mo_energy, density.mo_coeff, density.mo_occ
        field.e_tot, field.converged = found.energy, found.converged
        return field

    def hessian(self, tiers: int) -> Hessian:
        """At the last solution. A functional's is on the middle grid."""
        field, orbitals = self._builds.field, self._orbitals.expanded(self._builds.basis)
        local = self.functionals and field._numint._xc_type(field.xc) != "HF"
        return Hessian(
            field, self.pairs, self.builder, self.functionals[1] if local else None, orbitals, tiers
        )

    def close(self) -> None:
        """The integrals go now, not when the collector gets round to PySCF's reference cycles."""
        while self._lent:
            field = self._lent.pop()
            del field.get_jk, field.get_hcore
            # Asked for an attribute that it lacks, PySCF imports all its modules, which takes seconds.
            if "with_solvent" in vars(field):
                vars(field.with_solvent).pop("kernel", None)
        for name in "builder", "_builds", "_descent":
            vars(self).pop(name, None)
