"""One molecule of a fit: first everything that can be checked at once, then the long work."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atomic_numbers, name_of
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import BOHR, BOLTZMANN, Array, Indices
from openff_chargefit.errors import ChargeFitError, about
from openff_chargefit.methods import Method
from openff_chargefit.models.basis import Basis
from openff_chargefit.options.settings import Settings
from openff_chargefit.qm.cache import Cache
from openff_chargefit.sampling.base import Probe
from openff_chargefit.sampling.boltzmann import BoltzmannVolume
from openff_chargefit.workflow import geometries
from openff_chargefit.workflow.external_checks import check_given, same_data, source_name
from openff_chargefit.workflow.inputs import means_file, read_input
from openff_chargefit.workflow.optimisation import Optimiser
from openff_chargefit.workflow.quantum_data import Reference, check_job, wavefunction_of

if TYPE_CHECKING:
    from openff_chargefit.forcefields.sites import Sites
    from openff_chargefit.qm.level import Level

ROOM_TEMPERATURE = 298.15


class Subject:
    def __init__(self, given: Any, method: Method, settings: Settings) -> None:
        self.method, self.settings = method, settings
        self.notes: list[str] = []
        with about("esp" if given is None and settings.esp is not None else name_of(given), self.notes):
            self.input = read_input(given, settings)
        self.molecule = self.input.molecule
        named = self.molecule.HasProp("_Name") and self.molecule.GetProp("_Name").strip()
        typed = isinstance(given, str) and not means_file(given)
        self.name = name_of(given if typed and not named else self.molecule)
        self.pieces: list[geometries.Piece] = []
        self._counted: list[list[int]] = []
        """For each piece, which of the conformers that were given or made are not repeats."""
        self._given_weights: list[Any] = []
        self.conformers: list[Array] = []
        self.references: list[list[Reference]] = []
        """For each piece, its conformers."""
        self.quantum: list[dict[str, Any]] = []
        with self.named():
            self._check()

    @contextmanager
    def named(self) -> Iterator[None]:
        with about(self.name, self.notes):
            yield

    def find_geometries(self, cache: Cache) -> None:
        optimiser = Optimiser(self.optimize, self.level, self.settings.memory_budget, cache)
        pieces = geometries.with_geometries(self.pieces, self.choice, optimiser)
        self.pieces = []
        for piece in pieces:
            any_frame = self.method.sampling is None or self.method.sampling.frame_free
            firsts = geometries.first_occurrences(piece.conformers, any_frame=any_frame)
            if self.input.attached:
                firsts = [
                    first if same_data(self.input.attached[first].source, item.source) else index
                    for index, (first, item) in enumerate(zip(firsts, self.input.attached, strict=True))
                ]
            kept = sorted(set(firsts))
            weights = self.settings.conformer_weights
            self._counted.append(kept)
            self._given_weights.append(
                np.bincount(firsts, weights)[kept] if isinstance(weights, tuple) else None
            )
            conformers = tuple(piece.conformers[index] for index in kept)
            self.pieces.append(
                replace(piece, conformers=conformers, in_water=tuple(piece.in_water[i] for i in kept))
            )
        self.conformers = geometries.assembled(self.pieces, self.molecule.GetNumAtoms())

    def find_references(self, cache: Cache) -> None:
        delta = self.method.delta
        shares = np.array([1.0] if delta is None else [1 - delta, delta])
        for index, piece in enumerate(self.pieces):
            references = []
            for conformer, positions in enumerate(piece.conformers):
                coordinates = self.conformers[conformer][piece.atoms] / BOHR
                blank = Reference(
                    piece.atoms, conformer, 1.0, atomic_numbers(piece.molecule), coordinates, shares
                )
                if self.input.attached:
                    references.append(self._given(blank, self._counted[index][conformer]))
                else:
                    references.append(self._computed(blank, piece, positions, cache))
            weights = self.weights(index, references)
            self.references.append(
                [replace(r, weight=w) for r, w in zip(references, weights.tolist(), strict=True)]
            )

    def weights(self, piece: int, references: list[Reference]) -> Array:
        """Of a piece's conformers, summing to 1."""
        weights = self._given_weights[piece]
        if self.settings.conformer_weights == "boltzmann":
            energies = [[phase.energy for phase in reference.wavefunctions] for reference in references]
            if not energies or not all(phases and None not in phases for phases in energies):
                raise ChargeFitError(
                    "Boltzmann weights need each conformer's SCF energy, which is not known here. "
                    "Give `conformer_weights` as numbers."
                )
            mixed = np.array(energies, dtype=float) @ references[0].shares
            weights = np.exp((mixed.min() - mixed) / (BOLTZMANN * ROOM_TEMPERATURE))
        if weights is None:
            weights = np.ones(len(self.pieces[piece].conformers))
        return weights / weights.sum()

    def basis(self, conformer: int) -> Basis:
        basis = self.terms.basis(self.conformers[conformer] / BOHR)
        if self.sites is None:
            return basis
        return basis.with_sites(self.sites.positions(self.conformers[conformer]) / BOHR, self.sites.parents)

    def _check(self) -> None:
        method, settings = self.method, self.settings
        self.choice = geometries.chosen_conformers(
            self.input, settings, own_by_default=method.sampling is None
        )
        made = isinstance(self.choice, int)
        self.optimize = ("xtb" if made else None) if settings.optimize == "auto" else settings.optimize
        self.pieces = geometries.pieces_of(self.input, self.choice)
        if isinstance(weights := settings.conformer_weights, tuple):
            if made:
                raise ChargeFitError(
                    "`conformer_weights` as numbers need your own conformers. Use 'boltzmann'."
                )
            if len(weights) != (count := len(self.pieces[0].conformers)):
                raise ChargeFitError(
                    f"`conformer_weights` has {len(weights)} numbers for {count} conformers."
                )

        self.level: Level | None = None
        self._dielectrics: list[float | None] = [None]
        if self.input.attached:
            check_given(self.input, method, settings)
        elif method.sampling is not None or self.optimize == "qm":
            from openff_chargefit.qm.level import parse_level
            from openff_chargefit.qm.solvent import dielectric_constant

            self.level, dielectric = parse_level(method.level), dielectric_constant(method.solvent)
            self._dielectrics = [dielectric] if method.delta is None else [None, dielectric]
            for piece in self.pieces:
                check_job(piece.molecule, piece.multiplicity, self.level, settings.memory_budget)

        count = self.molecule.GetNumAtoms()
        self.classes: Indices = (
            equivalence_classes(self.molecule) if settings.symmetrize else np.arange(count)
        )
        self.terms = method.model.terms(self.molecule, self.classes)
        self.probe: Probe | None = None
        self.sites: Sites | None = None
        if isinstance(method.sampling, BoltzmannVolume):
            from openff_chargefit.forcefields.lennard_jones import find_probe

            self.probe = find_probe(self.molecule, method.sampling.force_field, method.sampling.probe)
        if settings.virtual_sites is not None:
            from openff_chargefit.forcefields.sites import find_sites

            self.sites = find_sites(self.molecule, settings.virtual_sites)

    def _given(self, blank: Reference, index: int) -> Reference:
        items = [group[index] for group in (self.input.attached, self.input.solvated) if group]
        sources: list[Any] = [item.source for item in items]
        self.quantum += [{"source": source_name(source)} for source in sources]
        if isinstance(sources[0], SampledPotential):
            return replace(blank, sampled=sources[0])
        return replace(blank, wavefunctions=tuple(sources), order=items[0].order)

    def _computed(
        self, blank: Reference, piece: geometries.Piece, positions: Array, cache: Cache
    ) -> Reference:
        from openff_chargefit.qm.level import Job

        assert self.level is not None
        charge, phases = Chem.GetFormalCharge(piece.molecule), []
        for dielectric in self._dielectrics:
            job = Job(blank.numbers, positions / BOHR, charge, piece.multiplicity, self.level, dielectric)
            phases.append(wavefunction_of(job, self.settings.memory_budget, cache))
            if not blank.conformer:
                self.quantum.append({"source": "PySCF, density-fitted", **job.describe()})
        return replace(blank, wavefunctions=tuple(phases), shift=piece.shift / BOHR)
