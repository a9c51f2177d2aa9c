"""A molecule's GDAC model: typed once, then evaluated on any number of frames."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from openff_chargefit.core.units import Array
from openff_chargefit.equalisation.graph import TypedGraph, bad_frame
from openff_chargefit.equalisation.iteration import Equalisation
from openff_chargefit.equalisation.parameter_sets import ParameterSource, find_parameters

_LONE_ATOM = 1.0, 0.0, -np.inf, np.inf  # Without bonds, a and b have no effect.
_BLOCK = 2**14  # Bonds × frames evaluated at once: the work arrays then stay in the processor's cache.


class TypedMolecule:
    def __init__(self, molecule: Any, parameters: ParameterSource = "gdac") -> None:
        found = find_parameters(parameters)
        self._graph = graph = TypedGraph(molecule, found.scheme)
        self._types = found.types_of(graph)
        rows = dict.fromkeys(self._types, _LONE_ATOM)
        for name in rows.keys() & found.values.keys():
            rows[name] = (*found.values[name], *found.scheme.own_ranges.get(name, found.scheme.usual_range))
        a, b, self._lowest, self._highest = np.array([rows[name] for name in self._types]).T
        self._equalisation = Equalisation(graph.bonds, a, b, graph.initial)

    @property
    def types(self) -> tuple[str, ...]:
        """The type of each atom: "H1", "C2", ... as in the paper's Table 3, or an extended one."""
        return self._types

    def charges(self, frames: ArrayLike) -> Array:
        """Charges in e, (atoms,) or (frames, atoms), for coordinates in Å, (atoms, 3) or (frames, atoms, 3).

        Each bond is damped by f = 1 - R / (R_A + R_B), with van der Waals radii (eq. 4). Equivalent
        atoms are not made equal. An impossible geometry or a run-away result raises `ChargeFitError`.
        """
        xyz = self._graph.coordinates(frames)
        stack = xyz.reshape(-1, *xyz.shape[-2:])
        charges = np.empty(stack.shape[:2])
        step = max(1, _BLOCK // max(1, len(self._graph.bonds)))
        for start in range(0, len(stack), step):
            block = slice(start, start + step)
            charges[block] = self._evaluate(stack[block], start if len(stack) > 1 else None)
        return charges.reshape(xyz.shape[:-1])

    def _evaluate(self, xyz: Array, first: int | None) -> Array:
        damping = self._graph.damping(xyz, first)
        with np.errstate(over="ignore", invalid="ignore"):
            charges = self._equalisation.charges(np.ascontiguousarray(damping.T)).T
        sound = (charges >= self._lowest) & (charges <= self._highest)
        if not sound.all():
            frame = int(sound.all(axis=1).argmin())
            atom = int(np.where(sound[frame], 0, np.abs(charges[frame])).argmax())
            raise bad_frame(
                first,
                frame,
                f"GDAC's iteration ran away: {self._graph.name(atom)} reached {charges[frame, atom]:+.3g} e. "
                f"Its parameters do not suit this group at this geometry. {self._graph.scheme.way_out}",
            )
        return charges
