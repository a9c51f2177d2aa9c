"""Geometries (Å) that are made or optimised here. Bonds and stereochemistry never change unnoticed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from rdkit import Chem

from openff_chargefit.cache.store import Cache, Entry, release, standard_order
from openff_chargefit.chemistry import conformers
from openff_chargefit.chemistry.canonical import canonical_form
from openff_chargefit.chemistry.coordinates import changed_bond
from openff_chargefit.chemistry.molecule import atomic_numbers, bonded_pairs
from openff_chargefit.chemistry.polyhedra import hypervalent
from openff_chargefit.chemistry.stereo import contradicted_stereo, settle_stereo
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core import progress
from openff_chargefit.core.threads import thread_count
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ChargeFitError, ConvergenceError, warn
from openff_chargefit.geometry.landscapes import BackboneLandscape, Landscape, QmLandscape, XtbLandscape

if TYPE_CHECKING:
    from openff_chargefit.qm.level import Level

RECIPE = 1
"""Part of the cache's key. Raise it with any change that gives other geometries."""
_SPARE_TRIES = 2


@dataclass(frozen=True, eq=False)
class Optimiser:
    kind: str | None
    """Either "xtb", "qm" or `None`."""
    level: "Level | None"
    budget: float
    cache: Cache
    backbone: str | None = None
    """A shape that the amino acids of the conformers that it makes are held in."""

    def made(self, molecule: Chem.Mol, multiplicity: int, count: int) -> tuple[list[Array], list[bool]]:
        """Up to `count` conformers from the graph, and whether each was optimised in water."""
        form = canonical_form(molecule)
        key = {"smiles": form.smiles, "count": count, **self._key(molecule, multiplicity)}
        # Entries without this mark may have any ligands on the axis.
        key |= {"polyhedra": True} if hypervalent(molecule) else {}

        def descend(entry: Entry) -> Entry:
            return self._distinct_minima(form.molecule(), multiplicity, entry)

        entry = self._recall(key, lambda: self._make(form.molecule(), multiplicity, count), descend)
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
        numbers = atomic_numbers(molecule)
        graph = {
            "numbers": numbers,
            "bonds": bonded_pairs(molecule),
            "smiles": Chem.MolToSmiles(molecule, canonical=False),
        }

        def entry(start: Array) -> Entry:
            def compute() -> Entry:
                positions, in_water = self._relax(settle_stereo(molecule, start), multiplicity, start)
                return {"positions": positions, "in_water": in_water}

            def descend(found: Entry) -> Entry:
                positions, in_water = self._minimum(
                    settle_stereo(molecule, start), multiplicity, found["positions"], bool(found["in_water"])
                )
                return {"positions": positions, "in_water": in_water}

            # It is stored with the atoms in a standard order, so that one entry serves every order.
            order, how = standard_order(numbers, start), self._key(molecule, multiplicity)

            def ordered() -> Entry:
                # Release 0.1 stored the atoms as they came.
                key = {**graph, "start": start.tolist(), **how}
                earlier = self.cache.stored("geometry", key)
                found = self._recall(key, compute, descend) if earlier else descend(compute())
                return {**found, "positions": found["positions"][order]}

            places = np.argsort(order)
            key = {
                "numbers": [numbers[index] for index in order],
                "bonds": sorted(sorted(places[list(pair)].tolist()) for pair in bonded_pairs(molecule)),
                "canonical": Chem.MolToSmiles(molecule),
                "start": (start[order].round(9) + 0).tolist(),
            }
            found = self.cache.recall("geometry", key | how, ordered)
            return {**found, "positions": found["positions"][places]}

        entries = [entry(start) for start in starts]
        return [e["positions"] for e in entries], self._noted(
            molecule, [bool(e["in_water"]) for e in entries]
        )

    def _recall(
        self, key: dict[str, Any], stationary: Callable[[], Entry], descend: Callable[[Entry], Entry]
    ) -> Entry:
        """An entry without the mark `minimum`, as release 0.1 wrote them, may hold a saddle point."""
        if self.kind is None:
            return self.cache.recall("geometry", key, stationary)
        entry = self.cache.recall("geometry", key, lambda: {**descend(stationary()), "minimum": True})
        if "minimum" in entry:
            return entry
        return self.cache.recall("geometry", {**key, "minimum": True}, lambda: descend(entry))

    def _key(self, molecule: Chem.Mol, multiplicity: int) -> dict[str, Any]:
        level = self.level.key(atomic_numbers(molecule)) if self.level and self.kind == "qm" else None
        used = {"xtb": ["tblite"], "qm": ["pyscf", "geometric"]}.get(self.kind or "", [])
        key = {"multiplicity": multiplicity, "optimize": self.kind, "level": level, "recipe": RECIPE}
        key |= {"backbone": self.backbone} if self.backbone else {}
        return key | {package: release(package) for package in ("rdkit", *used)}

    def _noted(self, molecule: Chem.Mol, in_water: list[bool]) -> list[bool]:
        if any(in_water) and not conformers.is_zwitterion(molecule):
            warn("Optimising in the gas phase changed the bonds, so the geometry is that in implicit water.")
        return in_water

    def _make(self, molecule: Chem.Mol, multiplicity: int, count: int) -> Entry:
        progress.report("making conformers")
        molecule, candidates = conformers.ranked_conformers(molecule, count, thread_count(), self.backbone)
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

    def _distinct_minima(self, molecule: Chem.Mol, multiplicity: int, entry: Entry) -> Entry:
        """Two saddle points can lead down to one minimum."""
        classes = equivalence_classes(molecule)
        made: list[Array] = []
        solvated: list[bool] = []
        failures: list[ChargeFitError] = []
        for start, wet in zip(entry["positions"], entry["in_water"].tolist(), strict=True):
            try:
                positions, in_water = self._minimum(molecule, multiplicity, start, wet)
            except ChargeFitError as error:
                failures.append(error)
                continue
            if conformers.is_new(molecule, positions, made, classes):
                made.append(positions)
                solvated.append(in_water)
        if not made:
            raise failures[0]
        return {"positions": np.array(made), "in_water": np.array(solvated)}

    def _relax(self, molecule: Chem.Mol, multiplicity: int, start: Array) -> tuple[Array, bool]:
        """The nearest stationary point, and whether it is that in water."""
        if self.kind is None or len(start) == 1:
            return start, False
        return _intact(
            molecule,
            conformers.is_zwitterion(molecule),
            lambda wet: self._landscape(molecule, multiplicity, wet).stationary(start),
        )

    def _minimum(
        self, molecule: Chem.Mol, multiplicity: int, stationary: Array, in_water: bool
    ) -> tuple[Array, bool]:
        def find(wet: bool) -> Array:
            landscape = self._landscape(molecule, multiplicity, wet)
            return landscape.minimum(stationary if wet == in_water else landscape.stationary(stationary))

        return _intact(molecule, in_water, find)

    def _landscape(self, molecule: Chem.Mol, multiplicity: int, in_water: bool) -> Landscape:
        if self.backbone:
            return BackboneLandscape(molecule, multiplicity, in_water, self.backbone)
        if self.kind == "xtb":
            return XtbLandscape(molecule, multiplicity, in_water)
        assert self.level is not None
        return QmLandscape(molecule, multiplicity, in_water, self.level, self.budget)


def _intact(molecule: Chem.Mol, only_water: bool, find: Callable[[bool], Array]) -> tuple[Array, bool]:
    """What `find` gives in the gas phase, or else in water, with the molecule's bonds and stereochemistry."""
    for in_water in (True,) if only_water else (False, True):
        try:
            positions = find(in_water)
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


def _fault(molecule: Chem.Mol, positions: Array) -> str | None:
    # A user may stretch a bond to a metal on purpose. An optimiser that does so has lost the ligand.
    if fault := changed_bond(molecule, positions, longest_to_metal=1.45):
        return fault
    inverted = contradicted_stereo(molecule, positions)
    return f"the stereochemistry of {inverted} is inverted" if inverted else None
