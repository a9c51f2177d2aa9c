"""The way down to the shape with the lowest score, one bond, amine or ring at a time."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from openff_chargefit.chemistry.search.rings import Ring
from openff_chargefit.chemistry.search.rotors import Amine, Rotor
from openff_chargefit.chemistry.search.space import Shape, Space
from openff_chargefit.core.units import Array

_GAIN = 0.01
"""kcal/mol: a smaller one may be noise."""
_PROMISING = 3.0
"""kcal/mol: a rigid move that is estimated to cost more is not relaxed."""
_NEAR = 3.0
"""kcal/mol: what turning the groups on a ring may still gain, after the ring has changed its form."""
_SWEEPS = 4
_RELAXATIONS = 80


def started(space: Space, starts: Sequence[Array]) -> list[Shape]:
    """The extended shapes, turned out of their clashes and relaxed. Only their rings recall the starts."""
    shapes = [turned_rigidly(space, space.shape(xyz), space.rotors) for xyz in space.extended(starts)]
    return space.all_relaxed([shape.positions for shape in shapes])


def turned_rigidly(space: Space, shape: Shape, sites: Sequence[Rotor | Amine]) -> Shape:
    """After every move that lowers the score even without relaxing."""
    for _ in range(_SWEEPS):
        before = shape
        for site in sites:
            if len(moves := space.moves(site, shape.positions)):
                scores = space.strain(moves) + space.penalties(moves)
                if scores.min() < shape.score - 10 * _GAIN:
                    shape = space.shape(moves[np.argmin(scores)])
        if shape is before:
            break
    return shape


class Descent:
    """If it is `wary`, it makes sure of every shape's well before it takes it."""

    def __init__(self, space: Space, start: Shape, *, wary: bool = False) -> None:
        self._space, self._start, self._best, self._wary = space, start, start, wary
        self._seen = [space.torsions(start.positions)]
        self._left = _RELAXATIONS
        self._ahead: dict[bytes, Shape] = {}

    def with_best_rings(self) -> Shape:
        for ring in self._space.rings:
            self._pucker(ring)
        return self._best

    def lowest(self) -> Shape:
        space = self._space
        sites: list[Rotor | Amine | Ring] = [*space.rotors, *space.amines, *space.rings]
        waiting = set(sites)
        for _ in range(_SWEEPS):
            for site in (site for site in sites if site in waiting):
                waiting.remove(site)
                before = self._best
                if isinstance(site, Ring):
                    self._pucker(site)
                else:
                    self._turn(site)
                if self._best is not before:
                    waiting |= set() if isinstance(site, Ring) else {site}
                    waiting |= {*space.near(site, 3), *(r for r in space.rings if site in space.near(r, 1))}
            # The rules prefer one hand, which a molecule without stereocentres can take all at once.
            before = self._best
            self._offer(space.shape(-before.positions))
            waiting |= set() if self._best is before else set(sites)
        tight, stayed = space.settled(self._best.positions)
        if not stayed and not self._wary:
            start = space.settled(self._start.positions)[0]
            return Descent(
                space, start if space.is_sound(start.positions) else self._start, wary=True
            ).lowest()
        return tight if space.is_sound(tight.positions) else self._best

    def _turn(self, site: Rotor | Amine) -> None:
        """Tries each move of the site, with whatever move next to it suits it best."""
        space, origin = self._space, self._best
        singles = list(space.moves(site, origin.positions))
        if isinstance(site, Rotor) and site.heavy and not site.staggered:
            # The well near anti can be too shallow for a rigid scan to show, as on an amide's nitrogen.
            singles.append(space.anti(site, origin.positions))
        trials: list[tuple[float, Array]] = []
        for single in singles:
            moves = np.concatenate(
                [single[None], *(space.moves(other, single) for other in space.near(site, 1))]
            )
            estimates = space.estimates(origin, moves)
            trials += [(estimates[index], moves[index]) for index in sorted({0, *np.argsort(estimates)[:2]})]
        trials.sort(key=lambda trial: trial[0])
        for index in range(len(trials)):
            limit = self._best.score + _PROMISING - origin.score
            if not (starts := [positions for estimate, positions in trials[index:] if estimate < limit]):
                break
            if shape := self._relaxed(starts[0], starts[1:]):
                self._offer(shape)

    def _pucker(self, ring: Ring) -> None:
        space = self._space
        forms = list(space.forms(ring, self._best.positions, usual_only=True))
        for index, form in enumerate(forms):
            known = len(self._seen)
            if not (shape := self._relaxed(form, forms[index + 1 :])):
                continue
            self._offer(shape)
            is_new = not space.is_among(self._seen[-1], self._seen[:known])
            if is_new and shape.strain < self._best.strain + _NEAR:
                turned = turned_rigidly(space, shape, space.near(ring, 1))
                if turned is not shape and (shape := self._relaxed(turned.positions)):
                    self._offer(shape)

    def _relaxed(self, positions: Array, later: Iterable[Array] = ()) -> Shape | None:
        """`None` if the start lies in a well that is known, or the search has had its time.

        Spare threads relax the starts that may come `later`, which changes no result.
        """
        torsions = self._space.torsions(positions)
        if not self._left or self._space.is_among(torsions, self._seen):
            return None
        self._left -= 1
        if positions.tobytes() not in self._ahead:
            new = (xyz for xyz in later if not self._space.is_among(self._space.torsions(xyz), self._seen))
            starts = [positions, *islice(new, self._space.strain.threads - 1)]
            shapes = self._space.all_relaxed(starts)
            self._ahead = {xyz.tobytes(): shape for xyz, shape in zip(starts, shapes, strict=True)}
        shape = self._ahead[positions.tobytes()]
        self._seen += [torsions, self._space.torsions(shape.positions)]
        return shape

    def _offer(self, shape: Shape) -> None:
        space = self._space
        if self._wary and shape.score < self._best.score - _GAIN:
            shape = space.settled(shape.positions)[0]
        if (
            shape.score < self._best.score - _GAIN
            and space.is_planar(shape.positions)
            and space.is_sound(shape.positions)
        ):
            self._best = shape
