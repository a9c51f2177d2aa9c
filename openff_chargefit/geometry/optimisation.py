"""Geometries (Å) that are made or optimised here. Bonds and stereochemistry never change unnoticed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from rdkit import Chem

from openff_chargefit import migrations
from openff_chargefit.cache.store import Cache, Entry, release, standard_order
from openff_chargefit.chemistry import conformers
from openff_chargefit.chemistry.backbones import is_highly_charged
from openff_chargefit.chemistry.canonical import canonical_form
from openff_chargefit.chemistry.coordinates import changed_bond
from openff_chargefit.chemistry.molecule import atomic_numbers, bonded_pairs
from openff_chargefit.chemistry.stereo import contradicted_stereo, settle_stereo
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core import progress
from openff_chargefit.core.threads import thread_count
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import ChargeFitError, ConvergenceError, warn
from openff_chargefit.geometry.landscapes import BackboneLandscape, Landscape, QmLandscape, XtbLandscape

if TYPE_CHECKING:
    from openff_chargefit.qm.level import Level

RECIPE = 1
"""Part of the cache's key. Raise it with any change that gives other geometries."""
SEARCH = 6
"""Part of the key of a conformer that is made. Raise it if only the search gives other geometries."""
_SPARE_TRIES = 2

_Landscapes = Callable[[bool], Landscape]
"""One molecule's, in water or not."""


@dataclass(frozen=True, eq=False)
class Optimiser:
    kind: str | None
    """Either "xtb", "qm" or `None`."""
    level: "Level | None"
    budget: float
    cache: Cache
    backbone: str | None = None
    """A shape that the amino acids of the conformers that it makes are held in."""

    def made(
        self, molecule: Chem.Mol, multiplicity: int, count: int, core: conformers.Core | None = None
    ) -> tuple[list[Array], list[bool]]:
        """Up to `count` conformers from the graph, and whether each was optimised in water.

        The search holds the atoms of `core` in their shape. The optimisation then lets them go.
        """
        form = canonical_form(molecule)
        key = {"smiles": form.smiles, "count": count, "search": SEARCH, **self._key(molecule, multiplicity)}
        if core:
            places, sign = np.argsort(form.order), -1 if form.mirrored else 1
            core = dict(sorted((int(places[atom]), sign * xyz) for atom, xyz in core.items()))
            key["core"] = [[atom, *(xyz.round(6) + 0).tolist()] for atom, xyz in core.items()]
        make = partial(self._make, form.molecule(), multiplicity, count, core)
        entry = self.cache.recall("geometry", key, make)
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
        positions, in_water = zip(
            *(self._recalled(molecule, multiplicity, xyz) for xyz in starts), strict=True
        )
        return list(positions), self._noted(molecule, list(in_water))

    def _recalled(self, molecule: Chem.Mol, multiplicity: int, start: Array) -> tuple[Array, bool]:
        """It is stored with the atoms in a standard order, so that one entry serves every order."""
        numbers = atomic_numbers(molecule)
        order = standard_order(numbers, start)
        places = np.argsort(order)
        key = {
            "numbers": [numbers[index] for index in order],
            "bonds": sorted(sorted(places[list(pair)].tolist()) for pair in bonded_pairs(molecule)),
            "canonical": Chem.MolToSmiles(molecule),
            "start": (start[order].round(9) + 0).tolist(),
            **self._key(molecule, multiplicity),
        }
        found = self.cache.recall(
            "geometry", key, partial(self._settled, molecule, multiplicity, start, order)
        )
        return found["positions"][places], bool(found["in_water"])

    def _settled(self, molecule: Chem.Mol, multiplicity: int, start: Array, order: Indices) -> Entry:
        isomer = settle_stereo(molecule, start)
        landscapes = self._landscapes(isomer, multiplicity)

        def descend(positions: Array, in_water: bool) -> Entry:
            positions, in_water = self._minimum(isomer, landscapes, positions, bool(in_water))
            return {"positions": positions, "in_water": in_water}

        how = {"bonds": bonded_pairs(molecule), **self._key(molecule, multiplicity)}
        earlier = migrations.unordered_geometry(self.cache, molecule, start, how, descend)
        found = earlier or descend(*self._relax(isomer, landscapes, start))
        return {**found, "positions": found["positions"][order]}

    def _key(self, molecule: Chem.Mol, multiplicity: int) -> dict[str, Any]:
        level = self.level.key(atomic_numbers(molecule)) if self.level and self.kind == "qm" else None
        used = {"xtb": ["tblite"], "qm": ["pyscf"]}.get(self.kind or "", [])
        key = {"multiplicity": multiplicity, "optimize": self.kind, "level": level, "recipe": RECIPE}
        key |= {"backbone": self.backbone} if self.backbone else {}
        # The keys that users have stored name this optimiser, whose minima are the same.
        key |= {"geometric": "1.1"} if self.kind == "qm" else {}
        return key | {package: release(package) for package in ("rdkit", *used)}

    def _needs_water(self, molecule: Chem.Mol) -> bool:
        return conformers.is_zwitterion(molecule) or bool(self.backbone and is_highly_charged(molecule))

    def _noted(self, molecule: Chem.Mol, in_water: list[bool]) -> list[bool]:
        if any(in_water) and not self._needs_water(molecule):
            warn("Optimising in the gas phase changed the bonds, so the geometry is that in implicit water.")
        return in_water

    def _make(self, molecule: Chem.Mol, multiplicity: int, count: int, core: conformers.Core | None) -> Entry:
        progress.report("making conformers")
        molecule, starts = conformers.ranked_conformers(molecule, count, thread_count(), self.backbone, core)
        landscapes = self._landscapes(molecule, multiplicity)
        found = self._stationary_points(molecule, landscapes, count, starts)
        if self.kind is not None:
            found = self._distinct_minima(molecule, landscapes, found)
        made, solvated = zip(*found, strict=True)
        return {"positions": np.array(made), "in_water": np.array(solvated)}

    def _stationary_points(
        self, molecule: Chem.Mol, landscapes: _Landscapes, count: int, starts: Iterator[Array]
    ) -> list[tuple[Array, bool]]:
        """The first `count` that stay open, and whose heavy atoms stay as different as they were."""
        is_new = partial(conformers.is_new, molecule, classes=equivalence_classes(molecule))
        tried: list[Array] = []
        found: list[tuple[int, Array, bool]] = []
        failures: list[ChargeFitError] = []
        # Optimising can close a hydrogen bond, merge two shapes, or fail. Then more starts are tried.
        for start in islice((xyz for xyz in starts if is_new(xyz, tried)), 2 * count + _SPARE_TRIES - 1):
            other_shape = count > 1 and is_new(start, tried, heavy=True)
            tried.append(start)
            try:
                positions, in_water = self._relax(molecule, landscapes, start, soft=True)
            except ChargeFitError as error:
                failures.append(error)
                continue
            if is_new(positions, known := [xyz for _, xyz, _ in found]):
                before, after = (conformers.hydrogen_bonds(molecule, xyz) for xyz in (tried[0], positions))
                merged = other_shape and not is_new(positions, known, heavy=True)
                found.append((max(after - before, 0) + merged, positions, in_water))
            if sum(not flaws for flaws, _, _ in found) >= count:
                break
        if not found:
            raise failures[0]
        return [(positions, wet) for _, positions, wet in sorted(found, key=lambda item: item[0])[:count]]

    def _distinct_minima(
        self, molecule: Chem.Mol, landscapes: _Landscapes, stationary: list[tuple[Array, bool]]
    ) -> list[tuple[Array, bool]]:
        """Two saddle points can lead down to one minimum."""
        classes = equivalence_classes(molecule)
        found: list[tuple[Array, bool]] = []
        failures: list[ChargeFitError] = []
        for start, wet in stationary:
            try:
                positions, in_water = self._minimum(molecule, landscapes, start, wet)
            except ChargeFitError as error:
                failures.append(error)
                continue
            if conformers.is_new(molecule, positions, [known for known, _ in found], classes):
                found.append((positions, in_water))
        if not found:
            raise failures[0]
        return found

    def _relax(
        self, molecule: Chem.Mol, landscapes: _Landscapes, start: Array, *, soft: bool = False
    ) -> tuple[Array, bool]:
        """The nearest stationary point, and whether it is that in water. `soft` torsions can settle too."""
        if self.kind is None or len(start) == 1:
            return start, False

        def find(wet: bool) -> Array:
            landscape = landscapes(wet)
            return landscape.settled(start) if soft else landscape.stationary(start)

        return _intact(molecule, self._needs_water(molecule), find)

    def _minimum(
        self, molecule: Chem.Mol, landscapes: _Landscapes, stationary: Array, in_water: bool
    ) -> tuple[Array, bool]:
        def find(wet: bool) -> Array:
            landscape = landscapes(wet)
            return landscape.minimum(stationary if wet == in_water else landscape.stationary(stationary))

        return _intact(molecule, in_water, find)

    def _landscapes(self, molecule: Chem.Mol, multiplicity: int) -> _Landscapes:
        return cache(partial(self._landscape, molecule, multiplicity))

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
