"""Points on a cubic grid, in the frame of the coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from openff_chargefit.chemistry.radii import Radii, describe_radii, radii_of
from openff_chargefit.core.checks import between
from openff_chargefit.core.potentials import depths
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import LimitError
from openff_chargefit.options.table import checked_option
from openff_chargefit.sampling.base import MAX_POINTS, Samples, Sampling, Scene


def grid_points(
    positions: Array, margin: float, spacing: float, keep: Callable[[Array], NDArray[np.bool_]]
) -> Array:
    """The kept nodes (Å) of a grid that is centred on the box of the nuclei and reaches `margin` past it."""
    low, high = positions.min(axis=0), positions.max(axis=0)
    counts = np.ceil((high - low + 2 * margin) / spacing - 1e-9) + 1
    if counts.prod() > MAX_POINTS:
        raise LimitError(
            f"The grid would have {counts.prod():,.0f} nodes, past the limit of {MAX_POINTS:,}. "
            "Choose a method with shells, such as 'mk', or fit distant fragments apart."
        )
    x, y, z = (
        middle + spacing * (np.arange(count) - (count - 1) / 2)
        for middle, count in zip((low + high) / 2, counts, strict=True)
    )
    planes = (
        np.stack(np.meshgrid(some, y, z, indexing="ij"), axis=-1).reshape(-1, 3)
        for some in np.array_split(x, max(1, min(len(x), int(counts.prod() // 50_000))))
    )
    return np.vstack([nodes[keep(nodes)] for nodes in planes])


@dataclass(frozen=True)
class Chelpg(Sampling):
    """Gaussian's CHELPG layout: nodes outside every radius and within `reach` of a nucleus."""

    frame_free: ClassVar[bool] = False

    radii: Annotated[Radii, checked_option] = None
    spacing: Annotated[float, between(0.02, 5, " Å")] = 0.3
    reach: Annotated[float, between(0.5, 20, " Å")] = 2.8

    def samples(self, scene: Scene) -> Samples:
        radii = radii_of(scene.numbers, "chelpg", self.radii)
        margin = self._reaches(radii).max()
        return Samples.unweighted(
            grid_points(
                scene.positions, margin, self.spacing, lambda nodes: self.contains(scene, nodes / BOHR)
            )
        )

    def contains(self, scene: Scene, points: Array) -> NDArray[np.bool_]:
        radii = radii_of(scene.numbers, "chelpg", self.radii)
        return (depths(points * BOHR, scene.positions, radii) >= 1) & (
            depths(points * BOHR, scene.positions, self._reaches(radii)) <= 1
        )

    def describe(self, numbers: Sequence[int]) -> dict[str, Any]:
        return super().describe(numbers) | describe_radii(numbers, "chelpg", self.radii)

    def _reaches(self, radii: Array) -> Array:
        # Potassium and other large atoms would otherwise have no point near them.
        return np.where(radii > 2.5, radii + 0.8, self.reach)


@dataclass(frozen=True)
class GridShell(Sampling):
    """The nodes between `inner` and `outer` times the CRC radii (Wang and Truhlar, eq. 10)."""

    frame_free: ClassVar[bool] = False

    inner: Annotated[float, between(0.05, 20)]
    outer: Annotated[float, between(0.05, 20)]
    spacing: Annotated[float, between(0.02, 5, " Å")] = 0.2
    radii: Annotated[Radii, checked_option] = None

    def samples(self, scene: Scene) -> Samples:
        margin = self.outer * radii_of(scene.numbers, "crc", self.radii).max()
        return Samples.unweighted(
            grid_points(
                scene.positions, margin, self.spacing, lambda nodes: self.contains(scene, nodes / BOHR)
            )
        )

    def contains(self, scene: Scene, points: Array) -> NDArray[np.bool_]:
        depth = depths(points * BOHR, scene.positions, radii_of(scene.numbers, "crc", self.radii))
        return (depth > self.inner) & (depth < self.outer)

    def describe(self, numbers: Sequence[int]) -> dict[str, Any]:
        return super().describe(numbers) | describe_radii(numbers, "crc", self.radii)
