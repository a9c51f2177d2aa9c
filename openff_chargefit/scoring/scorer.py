"""Quantum data on fixed points, against which any model of the same geometries can be scored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from openff_chargefit.chemistry.radii import radii_of
from openff_chargefit.core import progress
from openff_chargefit.core.potentials import depths
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.errors import InputError
from openff_chargefit.forcefields.lennard_jones import TIP3P_OXYGEN
from openff_chargefit.models.basis import Distribution
from openff_chargefit.provenance import Provenance
from openff_chargefit.result import Record
from openff_chargefit.sampling.base import Probe
from openff_chargefit.sampling.boltzmann import boltzmann_factors
from openff_chargefit.sampling.conformer_data import ConformerData
from openff_chargefit.scoring.points import LAYERS, scoring_nodes, van_der_waals

RANK = 4
SHELL = (1.4, 2.0)
"""The van der Waals radii between which the RRMS is taken."""
_CORE = 0.5
"""Within this share of its radius, an atom with a core potential does not have the true potential."""


@dataclass(frozen=True, eq=False)
class Weighting:
    """What decides the Boltzmann factors."""

    probe: Probe
    temperature: float = 298.0

    @classmethod
    def generic(cls, numbers: Sequence[int]) -> "Weighting":
        """For any element: σ is the van der Waals diameter, and ε is about Amber's for carbon or hydrogen."""
        radii, wells = 2 ** (1 / 6) * radii_of(numbers, "crc"), np.where(np.equal(numbers, 1), 0.066, 0.4)
        return cls(Probe(radii, wells, *TIP3P_OXYGEN, "van der Waals radii"))

    @classmethod
    def recorded(cls, provenance: Provenance) -> "Weighting | None":
        """That of a Boltzmann-weighted fit."""
        own, settings = provenance.fit.lennard_jones, provenance.settings
        if own is None:
            return None
        radius, well = settings["probe"]
        probe = Probe(np.array(own.rmin_half), np.array(own.epsilon), radius, well, settings["force_field"])
        return cls(probe, settings["temperature"])


@dataclass(frozen=True, eq=False)
class Errors:
    """Atomic units. `None` where the data do not tell."""

    rrms: float | None
    boltzmann: float | None = None
    layers: tuple[float | None, ...] | None = None
    moments: Array | None = None
    """(RANK,)."""


@dataclass(frozen=True, eq=False)
class _Marks:
    """One reference's potential on its points."""

    reference: ConformerData
    points: Array
    values: Array
    in_shell: NDArray[np.bool_]
    layers: Indices | None = None
    """Each point's index in `LAYERS`, or past its end."""
    boltzmann: Array | None = None
    moments: Array | None = None


class Scorer:
    """Conformers weigh as in the fit, phases are mixed as in the fit, and the components of a salt add up."""

    def __init__(self, references: Sequence[ConformerData], weighting: Weighting) -> None:
        self.references, self.weighting = tuple(references), weighting
        self.complete = all(reference.wavefunctions for reference in references)
        progress.report("computing the potential for scoring")
        with native_threads(thread_count()):
            self._marks = [self._marked(reference) for reference in references if reference.weight]

    @property
    def points(self) -> int:
        """How many points the RRMS is taken on."""
        return sum(int(marks.in_shell.sum()) for marks in self._marks)

    def moments(self, origin: Array) -> Array | None:
        """Of the first conformer of the whole molecule."""
        if not self.complete:
            return None
        return np.sum(
            [r.moments(origin, RANK) @ r.shares for r in self.references if not r.conformer], axis=0
        )

    def errors(self, record: Record) -> Errors:
        shell, layers, boltzmann = np.zeros(2), np.zeros((2, len(LAYERS))), np.zeros(2)
        moments = np.zeros((RANK + 1) ** 2)
        for marks in self._marks:
            model, weight = model_on(record, marks.reference), marks.reference.weight
            missed = model.potential(marks.points) - marks.values
            squares = weight * np.array([missed, marks.values]) ** 2
            if (given := marks.reference.sampled) is not None and given.weights is not None:
                squares *= given.weights
            shell += squares[:, marks.in_shell].sum(axis=1)
            if marks.layers is not None and marks.boltzmann is not None and marks.moments is not None:
                layers += [np.bincount(marks.layers, row, len(LAYERS))[: len(LAYERS)] for row in squares]
                boltzmann += weight * np.array([marks.boltzmann @ np.abs(missed), marks.boltzmann.sum()])
                moments += weight * (model.moments(marks.reference.scene().centre, RANK) - marks.moments) ** 2
        if not self.complete:
            return Errors(_relative(*shell))
        return Errors(
            _relative(*shell),
            float(boltzmann[0] / boltzmann[1]),
            tuple(_relative(*pair) for pair in layers.T),
            np.sqrt([part.sum() for part in by_rank(moments)]),
        )

    def _marked(self, reference: ConformerData) -> _Marks:
        if (given := reference.sampled) is not None:
            return _Marks(reference, given.points, given.values, np.ones(len(given.values), dtype=bool))
        scene = reference.scene(self.weighting.probe)
        assert scene.probe is not None
        points, volumes, depth = scoring_nodes(scene)
        cores = _has_core_potential(reference)
        true = depths(points, scene.coordinates[cores], van_der_waals(scene)[cores]) > _CORE
        points, volumes, depth = points[true], volumes[true], depth[true]
        factors = [
            boltzmann_factors(BOHR * cdist(some, scene.coordinates), scene.probe, self.weighting.temperature)
            for some in np.array_split(points, len(scene.numbers))
        ]
        return _Marks(
            reference,
            points,
            reference.potential(points) @ reference.shares,
            (depth > SHELL[0]) & (depth < SHELL[1]),
            np.searchsorted([*LAYERS[1:], 2.0], depth),
            volumes * np.concatenate(factors),
            reference.moments(scene.centre, RANK) @ reference.shares,
        )


def model_on(record: Record, reference: ConformerData) -> Distribution:
    """The part of a result that belongs to a reference. It is found by its coordinates, as methods differ in
    which conformers they take for repeats."""
    for distribution in record.distributions:
        if np.abs(distribution.basis.centres[reference.atoms] - reference.coordinates).max() < 1e-6:
            return distribution.only(reference.atoms)
    raise InputError(
        "Its geometry is not the one that is scored. Optimise first, and pass the result as `conformers`."
    )


def by_rank(moments: Array) -> list[Array]:
    """From the dipole up."""
    return [moments[rank**2 : (rank + 1) ** 2] for rank in range(1, RANK + 1)]


def _relative(error: float, size: float) -> float | None:
    return float(np.sqrt(error / size)) if size else None


def _has_core_potential(reference: ConformerData) -> NDArray[np.bool_]:
    first = reference.wavefunctions[0]
    reduced = first.mol.atom_charges() < np.array(first.numbers)
    return reduced if reference.order is None else reduced[reference.order]
