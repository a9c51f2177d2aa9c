"""A quadrature over the surface on which the electron density has one value (Tsiper and Burke, eq. 2).

The points are where the lines of a cubic grid cross the surface. The lines along each axis integrate over
the surface by themselves, with weights h²/|n| for the normal's component n along them; a smooth partition
among the three axes takes each set's weight away where its lines graze the surface. That needs no
triangles, and so assumes nothing about the surface's shape.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import log
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.options.table import checked_option
from openff_chargefit.sampling.base import Samples, Sampling, Scene

Nodes = NDArray[np.int64]
"""Grid nodes, each with its three indices packed into one integer."""
Depth = Callable[[Array], Array]
"""Of points in the grid's frame and unit: positive inside the surface, negative outside."""

SPACING = 0.5
"""Bohr between the grid's lines, at most."""
_CORE = 1.0
"""Bohr around a nucleus that always count as inside, so that even a bare proton has a surface."""
_SEARCH = 3.0
"""Bohr from a nucleus at which the search starts: a core potential can leave the middle empty."""
_SIDE = 2**21
_STRIDES = np.array([_SIDE**2, _SIDE, 1], dtype=np.int64)


@dataclass(frozen=True)
class Isodensity(Sampling):
    """The outer surface of constant electron density. Each point weighs its share of the area, in Å²."""

    needs: ClassVar[str | None] = "the electron density"
    needs_density: ClassVar[bool] = True

    isodensity: Annotated[float, checked_option] = 1e-4
    """The paper's f, in e/bohr³."""

    def samples(self, scene: Scene) -> Samples:
        density, axes, centre = scene.electron_density, scene.axes(), scene.centre
        assert density is not None
        # The surface's distance from the nuclei, and so its radius of curvature, goes as -log f.
        spacing = SPACING * min(1.0, log(self.isodensity) / log(1e-4))
        nuclei = (scene.coordinates - centre) @ axes.T / spacing
        tree = KDTree(nuclei)

        def depth(points: Array) -> Array:
            # The logarithm is nearly linear in the distance, so roots are found in few steps.
            ratio = np.maximum(density(centre + spacing * points @ axes) / self.isodensity, 1e-30)
            return np.maximum(np.log(ratio), 100 * (_CORE - spacing * tree.query(points)[0]))

        starts, directions = _crossed_edges(_without_cavities(_inside(depth, nuclei, _SEARCH / spacing)))
        points = _crossings(depth, starts, directions)
        areas = (spacing * BOHR) ** 2 * _shares(depth, points, directions)
        kept = areas > 1e-4 * areas.max()
        return Samples(centre + spacing * points[kept] @ axes, areas[kept])


def _packed(indices: Nodes) -> Nodes:
    return (indices + _SIDE // 2) @ _STRIDES


def _indices(nodes: Nodes) -> Nodes:
    return nodes[:, None] // _STRIDES % _SIDE - _SIDE // 2


def _inside(depth: Depth, nuclei: Array, reach: float) -> Nodes:
    """Grown outwards from the nuclei, so that no box has to be guessed, nor empty space searched."""
    steps = np.array(list(product((-1, 0, 1), repeat=3)))
    starts = nuclei[:, None] + reach * np.vstack([steps, steps / 2, steps / 4])
    front = seen = np.unique(_packed(np.rint(starts).astype(np.int64)))
    found = []
    while len(front):
        found.append(front[depth(_indices(front).astype(float)) > 0])
        front = np.setdiff1d(found[-1][:, None] + np.append(_STRIDES, -_STRIDES), seen)
        seen = np.append(seen, front)
    return np.concatenate(found)


def _without_cavities(inside: Nodes) -> Nodes:
    """A hollow, in a cage or in an atom with a core potential, is not outside the molecule."""
    from scipy.ndimage import binary_fill_holes

    # Only the planes that hold nodes, and the next ones, go in the box: fragments may lie far apart.
    indices = _indices(inside).T
    planes = [np.union1d(own, own + 1) for own in indices]
    box = np.zeros([len(own) for own in planes], dtype=bool)
    box[tuple(np.searchsorted(own, index) for own, index in zip(planes, indices, strict=True))] = True
    filled = np.nonzero(binary_fill_holes(box, structure=np.ones((3, 3, 3))))
    return _packed(np.column_stack([own[index] for own, index in zip(planes, filled, strict=True)]))


def _crossed_edges(inside: Nodes) -> tuple[Array, Array]:
    """Each edge's inner end, and the unit vector to its outer end."""
    steps = np.vstack([np.eye(3, dtype=np.int64), -np.eye(3, dtype=np.int64)])
    node, step = np.nonzero(~np.isin(inside[:, None] + steps @ _STRIDES, inside))
    return _indices(inside[node]).astype(float), steps[step].astype(float)


def _crossings(depth: Depth, starts: Array, directions: Array) -> Array:
    from scipy.optimize.elementwise import find_root

    def along(length: Array, edge: Array) -> Array:
        edges = edge.astype(int)
        return depth(starts[edges] + length[:, None] * directions[edges])

    found = find_root(along, (0.0, 1.0), args=(np.arange(len(starts)),), tolerances={"fatol": 1e-5})
    # Rounding can put a node that lies on the surface on its other side, which leaves no bracket.
    nearer = np.where(np.abs(found.f_bracket[0]) < np.abs(found.f_bracket[1]), *found.bracket)
    return starts + nearer[:, None] * directions


def _shares(depth: Depth, points: Array, directions: Array) -> Array:
    """Each point's area over h²: the partition n⁶/Σn⁶, over |n|."""
    here = depth(points)
    slopes = np.abs([depth(points + step) - here for step in 1e-5 * np.eye(3)]).T
    normals = slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
    return (normals * np.abs(directions)).sum(axis=1) ** 5 / (normals**6).sum(axis=1)
