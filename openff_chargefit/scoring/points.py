"""The points on which fits are scored, in bohr.

They lie on cubic lattices that follow the molecule's principal axes at an odd angle. So the figures do not
depend on the pose, and no node is one of CHELPG's, whose lattice has the same spacing.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from openff_chargefit.chemistry.radii import radii_of
from openff_chargefit.core.potentials import depths
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.boltzmann import REACH

LAYERS = tuple(tenths / 10 for tenths in range(1, 20))
"""Layer L lies between L and L + 0.1 van der Waals radii (Wang and Truhlar, eq. 11)."""

# Spacings in Å, each up to a depth in radii. At the paper's 0.3 Å an inner layer holds few nodes, or none.
_ZONES = ((0.1, 0.3), (0.15, 0.7), (0.3, 2.0))
_FAR = 0.75
_TURN = Rotation.from_rotvec([0.37, 0.61, 0.23]).as_matrix()
_OFFSET = np.array([0.21, 0.34, 0.45])


def van_der_waals(scene: Scene) -> Array:
    """The CRC radii, bohr."""
    return radii_of(scene.numbers, "crc") / BOHR


def principal_axes(scene: Scene) -> Array:
    """As rows, the longest first, right-handed, and pointing the way that the molecule is skewed."""
    axes = scene.axes()[::-1]
    skew = np.array(scene.numbers) @ ((scene.coordinates - scene.centre) @ axes.T) ** 3
    axes = axes * np.where(skew < -1e-6, -1, 1)[:, None]
    return np.array([axes[0], axes[1], np.cross(axes[0], axes[1])])


def scoring_nodes(scene: Scene) -> tuple[Array, Array, Array]:
    """From 0.1 radii out to 8 Å: the nodes, each one's volume in Å³, and its depth in van der Waals radii."""
    radii = van_der_waals(scene)
    zones = [(spacing, depth * radii) for spacing, depth in _ZONES]
    zones.append((_FAR, np.full(len(radii), REACH / BOHR)))
    starts = [LAYERS[0], *(depth for _, depth in _ZONES)]
    points, volumes, found = [], [], []
    for (spacing, reaches), least in zip(zones, starts, strict=True):
        nodes = _lattice(scene, spacing / BOHR, reaches)
        depth = depths(nodes, scene.coordinates, radii)
        points.append(nodes[depth > least])
        found.append(depth[depth > least])
        volumes.append(np.full(len(found[-1]), spacing**3))
    return np.vstack(points), np.concatenate(volumes), np.concatenate(found)


def _lattice(scene: Scene, spacing: float, reaches: Array) -> Array:
    """The nodes within any atom's reach. Atom by atom: a box around distant components would be vast."""
    frame = _TURN @ principal_axes(scene)
    atoms, reaches = (scene.coordinates - scene.centre) @ frame.T / spacing - _OFFSET, reaches / spacing
    kept = []
    for index, (atom, reach) in enumerate(zip(atoms, reaches, strict=True)):
        ranges = [np.arange(np.ceil(x - reach), x + reach) for x in atom]
        nodes = np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1).reshape(-1, 3)
        nodes = nodes[np.linalg.norm(nodes - atom, axis=1) < reach]
        kept.append(nodes[(cdist(nodes, atoms) / reaches).argmin(axis=1) == index])
    return scene.centre + spacing * (np.vstack(kept) + _OFFSET) @ frame
