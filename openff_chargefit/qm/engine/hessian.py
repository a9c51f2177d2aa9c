"""The Hessian of the energy in the orbitals' rotations, as products that cost about one Fock build."""

from typing import TYPE_CHECKING, Any

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.fock import FockBuilder, core_orbitals
from openff_chargefit.qm.engine.orbitals import Orbitals, joined
from openff_chargefit.qm.engine.three_centre import Pairs

if TYPE_CHECKING:
    from openff_chargefit.qm.engine.functional import Functional


class Hessian:
    """That of a mean field on our integrals, from some `tiers` of auxiliary functions.

    The core's gaps are so wide that they alone stand for its curvature.
    """

    def __init__(
        self,
        field: Any,
        pairs: Pairs,
        builder: FockBuilder,
        functional: "Functional | None",
        orbitals: Orbitals,
        tiers: int,
    ) -> None:
        self._field, self._pairs, self._builder = field, pairs, builder
        self._functional = functional and functional.response(field.mol, field.xc, orbitals.density)
        self._orbitals, self._tiers = orbitals, tiers
        self._core = min(core_orbitals(orbitals.energies), *orbitals.counts)
        self._valence = [own[:, self._core :] for own in orbitals.occupied]
        omega, far, near = 0.0, 1.0, 1.0
        if "xc" in vars(field):
            omega, far, near = field._numint.rsh_and_hybrid_coeff(field.xc, spin=field.mol.spin)
        self._exchanges = [
            (spin, share, builder.exchange_response(own, tiers, attenuation))
            for spin, own in enumerate(self._valence)
            for share, attenuation in ((near, 0.0), (bool(omega) * (far - near), abs(omega)))
            if share and own.size
        ]

    def __call__(self, scaled: Array) -> Array:
        """The product with a scaled rotation, in the same scale."""
        orbitals, core = self._orbitals, self._core
        moved = [v @ x[:, core:] for v, x in zip(orbitals.empty, orbitals.matrices(scaled), strict=True)]
        change = orbitals.weight * np.hstack(moved) @ np.hstack(self._valence).T
        potential = self._potential(change + change.T)
        pulls = [potential @ own for own in self._valence]
        for spin, share, exchange in self._exchanges:
            pulls[spin] -= share * exchange(moved[spin])
        with_core = (0, 0), (core, 0)
        if self._functional:
            parts = self._functional([np.pad(own, with_core) for own in moved])
            pulls = [pull + part[:, core:] for pull, part in zip(pulls, parts, strict=True)]
        coupled = [np.pad(v.T @ pull, with_core) for v, pull in zip(orbitals.empty, pulls, strict=True)]
        return orbitals.scale * (orbitals.gaps * orbitals.scale * scaled + joined(coupled))

    def _potential(self, change: Array) -> Array:
        packed = self._pairs.pack(change)
        potential = self._builder.coulomb_response(packed, self._tiers)
        if "with_solvent" in vars(self._field):
            potential += self._field.with_solvent.kernel.response(packed)
        return self._pairs.unpack(potential)
