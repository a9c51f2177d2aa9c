"""The classical layouts in other orientations."""

from dataclasses import dataclass, replace
from typing import Any

from scipy.spatial.transform import Rotation

from openff_chargefit.sampling.base import Samples, Sampling, Scene


@dataclass(frozen=True)
class Turned(Sampling):
    """A layout on the molecule in another orientation, which saves an SCF for each."""

    layout: Sampling
    seed: int

    def samples(self, scene: Scene) -> Samples:
        rotation = Rotation.random(rng=self.seed)
        samples = self.layout.samples(replace(scene, coordinates=rotation.apply(scene.coordinates)))
        return Samples(rotation.inv().apply(samples.points), samples.weights)

    def describe(self, numbers: Any) -> dict[str, Any]:
        return self.layout.describe(numbers)
