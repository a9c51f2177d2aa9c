"""Geometries (Å) that are made or optimised here. Bonds and stereochemistry never change unnoticed."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry import conformers
from openff_chargefit.chemistry.canonical import canonical_form
from openff_chargefit.chemistry.coordinates import changed_bond
from openff_chargefit.chemistry.molecule import atomic_numbers, bonded_pairs
from openff_chargefit.chemistry.stereo import contradicted_stereo, settle_stereo
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core import progress
from openff_chargefit.core.threads import thread_count
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import ChargeFitError, ConvergenceError, warn
from openff_chargefit.qm.cache import Cache, Entry, release

if TYPE_CHECKING:
    from openff_chargefit.qm.level import Level

RECIPE = 1
"""Part of the cache's key. Raise it with any change that gives other geometries."""
_SPARE_TRIES = 2
_WATER = 78.3553


@dataclass(frozen=True, eq=False)
class Optimiser:
    kind: str | None
    """Either "xtb", "qm" or `None`."""
    level: "Level | None"
    budget: float
    cache: Cache

    def made(self, molecule: Chem.Mol, multiplicity: int, count: int) -> tuple[list[Array], list[bool]]:
        """Up to `count` conformers from the graph, and whether each was optimised in water."""
        form = canonical_form(molecule)
        key = {"smiles": form.smiles, "count": count, **self._key(multiplicity)}
        entry = self.cache.recall("geometry", key, lambda: self._make(form.molecule(), multiplicity, count))
        made = [form.to_input(positions) for positions in entry["positions"]]
        for positions in made:
            if fault := _fault(molecule, positions):
                raise ConvergenceError(
                    f"The conformer that was made is wrong: {fault}. Give coordinates instead."
                )
        return made, self._noted(molecule, entry["in_water"].tolist())

    def optimised(
        self, molecule: Chem.Mol, multiplicity: int, starts: list[Array]
    ) -> tuple[list[Array], list[bool]]:
        """The user's own conformers, each at its nearest minimum."""
        if self.kind is None:
            return starts, [False] * len(starts)
        graph = {
            "numbers": atomic_numbers(molecule),
            "bonds": bonded_pairs(molecule),
            "smiles": Chem.MolToSmiles(molecule, canonical=False),
        }

        def entry(start: Array) -> Entry:
            def compute() -> Entry:
                positions, in_water = self._relax(settle_stereo(molecule, start), multiplicity, start)
                return {"positions": positions, "in_water": in_water}

            return self.cache.recall(
                "geometry", {**graph, "start": start.tolist(), **self._key(multiplicity)}, compute
            )

        entries = [entry(start) for start in starts]
        return [e["positions"] for e in entries], self._noted(
            molecule, [bool(e["in_water"]) for e in entries]
        )

    def _key(self, multiplicity: int) -> dict[str, Any]:
        level = str(self.level) if self.kind == "qm" else None
        used = {"xtb": ["tblite"], "qm": ["pyscf", "geometric"]}.get(self.kind or "", [])
        key = {"multiplicity": multiplicity, "optimize": self.kind, "level": level, "recipe": RECIPE}
        return key | {package: release(package) for package in ("rdkit", *used)}

    def _noted(self, molecule: Chem.Mol, in_water: list[bool]) -> list[bool]:
        if any(in_water) and not conformers.is_zwitterion(molecule):
            warn("Optimising in the gas phase changed the bonds, so the geometry is that in implicit water.")
        return in_water

    def _make(self, molecule: Chem.Mol, multiplicity: int, count: int) -> Entry:
        progress.report("making conformers")
        molecule, candidates = conformers.ranked_conformers(molecule, count, thread_count())
        classes = equivalence_classes(molecule)
        tried: list[Array] = []
        found: list[tuple[int, Array, bool]] = []
        failures: list[ChargeFitError] = []
        for start in candidates:
            # Optimising can close a hydrogen bond, or fail: then a few more starts are worth their time.
            if (
                sum(not closed for closed, _, _ in found) >= count
                or len(tried) >= 2 * count + _SPARE_TRIES - 1
            ):
                break
            if not conformers.is_new(molecule, start, tried, classes):
                continue
            tried.append(start)
            try:
                positions, in_water = self._relax(molecule, multiplicity, start)
            except ChargeFitError as error:
                failures.append(error)
                continue
            if conformers.is_new(molecule, positions, [known for _, known, _ in found], classes):
                closed = conformers.hydrogen_bonds(molecule, positions) - conformers.hydrogen_bonds(
                    molecule, tried[0]
                )
                found.append((max(closed, 0), positions, in_water))
        if not found:
            raise failures[0]
        _, made, solvated = zip(*sorted(found, key=lambda item: item[0])[:count], strict=True)
        return {"positions": np.array(made), "in_water": np.array(solvated)}

    def _relax(self, molecule: Chem.Mol, multiplicity: int, start: Array) -> tuple[Array, bool]:
        if self.kind is None or len(start) == 1:
            return start, False
        for in_water in (True,) if conformers.is_zwitterion(molecule) else (False, True):
            try:
                positions = self._minimum(molecule, multiplicity, start, in_water)
            except ChargeFitError:
                # A highly charged anion may have no stable state in the gas phase.
                if in_water or not Chem.GetFormalCharge(molecule):
                    raise
                continue
            if not (fault := _fault(molecule, positions)):
                return positions, in_water
        raise ConvergenceError(
            f"The optimisation changed the molecule, in implicit water too: {fault}. Check the protonation "
            "state and the formal charges, or keep the geometry as it is with optimize=None."
        )

    def _minimum(self, molecule: Chem.Mol, multiplicity: int, start: Array, in_water: bool) -> Array:
        numbers, charge = atomic_numbers(molecule), Chem.GetFormalCharge(molecule)
        if self.kind == "xtb":
            from openff_chargefit.qm.xtb import optimise_xtb

            progress.report("optimising with GFN2-xTB")
            hessian = conformers.model_hessian(molecule, start)
            return BOHR * optimise_xtb(
                numbers, start / BOHR, charge, multiplicity, water=in_water, hessian=hessian
            )
        from openff_chargefit.qm.level import Job
        from openff_chargefit.qm.optimiser import optimise_qm

        assert self.level is not None
        job = Job(numbers, start / BOHR, charge, multiplicity, self.level, _WATER if in_water else None)
        return BOHR * optimise_qm(job, self.budget)


def _fault(molecule: Chem.Mol, positions: Array) -> str | None:
    # A user may stretch a bond to a metal on purpose. An optimiser that does so has lost the ligand.
    if fault := changed_bond(molecule, positions, longest_to_metal=1.45):
        return fault
    inverted = contradicted_stereo(molecule, positions)
    return f"the stereochemistry of {inverted} is inverted" if inverted else None
