"""Gaussian cube files of the electrostatic potential, in hartree/e."""

import re

import numpy as np

from openff_chargefit.chemistry.connectivity import van_der_waals_radii
from openff_chargefit.core.potentials import SampledPotential, depths, free_fit, thinned
from openff_chargefit.core.units import BOHR
from openff_chargefit.formats.blocks import element
from openff_chargefit.formats.text import MAX_ATOMS, MAX_POINTS, FileError, Text, is_filler

NAME = "cube"
EXTENSIONS = (".cube", ".cub")
SUPPLIES = ("potential", "coordinates", "elements")

_AXIS = re.compile(r"\s*(-?\d+)((?:\s*-?\d*\.\d+(?:[EeDd][-+]?\d+)?(?![\d.])){3})(\s+\d+)?\s*$")
_ATOM = re.compile(r"\s*\d+\s+\d+(?:\.\d*)?(?![\d.])(\s*-?\d*\.\d+(?:[EeDd][-+]?\d+)?(?![\d.])){3}\s*$")


def _start(head: list[str]) -> int | None:
    """The index of the line with the origin, which follows the titles."""
    rows = [(index, line[:200]) for index, line in enumerate(head[:50]) if not is_filler(line)]
    for at in range(len(rows) - 4):
        if all(_AXIS.match(line) for _, line in rows[at : at + 4]) and _ATOM.match(rows[at + 4][1]):
            return rows[at][0]
    return None


def recognises(head: list[str]) -> bool:
    return _start(head) is not None


def read(text: Text) -> list[SampledPotential]:
    titles = " ".join(next(iter(text)) for _ in range(_start(text.head) or 0)).lower()
    header = [text.take("the axes") for _ in range(4)]
    fields = [_AXIS.match(line.text[:200]) for line in header]
    counts = [line.integer(match[1], "a count") for line, match in zip(header, fields, strict=True) if match]
    vectors = np.array(
        [line.numbers(3, match[2]) for line, match in zip(header, fields, strict=True) if match]
    )
    other = re.search("electron density|spin density|total density|mo coeff|molecular orbital", titles)
    if counts[0] < 0 or (other and not re.search("potential|esp", titles)):
        raise header[0].error(f"this cube holds a density or orbitals. {_ADVICE}")
    if fields[0] and (fields[0][3] or "1").strip() != "1":
        raise header[0].error(f"this cube holds several values a point. {_ADVICE}")
    scale = 1 / BOHR if counts[1] < 0 else 1.0  # a negative count means ångström
    shape = [abs(count) for count in counts[1:]]
    size = header[1].count(shape[0] * shape[1] * shape[2], "points", MAX_POINTS)
    text.check_room(size, f"{size:,} points")
    atoms = [text.take("the last atom") for _ in range(header[0].count(counts[0], "atoms", MAX_ATOMS))]
    numbers = tuple(element(line.text.split()[0], line) for line in atoms)
    coordinates = scale * np.array([line.numbers(5)[2:] for line in atoms])
    values = text.table(size, 1, "values", wrapped=True, infinite=True)[:, 0]
    text.finish("values")
    points = np.empty((*shape, 3))
    points[:] = vectors[0]
    for axis, count in enumerate(shape):
        points += np.expand_dims(
            np.outer(range(count), vectors[axis + 1]), tuple(a for a in range(3) if a != axis)
        )
    points = points.reshape(-1, 3)
    points *= scale
    radii = van_der_waals_radii(numbers) / BOHR
    if (lost := np.isnan(values)).any():  # a point on a nucleus
        if lost.all() or depths(points[lost], coordinates, radii).max() > 0.5:
            raise FileError(f"{text.name}: values away from the nuclei are stars or are not finite.")
        points, values = points[~lost], values[~lost]
    potential = SampledPotential(points, values, coordinates, numbers, origin=text.name, volume=True)
    _check_is_potential(potential)
    return [potential]


_ADVICE = "Write the electrostatic potential in atomic units, as 'cubegen 0 potential=scf' does."


def _check_is_potential(cube: SampledPotential) -> None:
    """Nothing in a cube but its free-form title says what it holds, so ask the values."""
    assert cube.numbers and cube.coordinates is not None
    points, values = thinned(cube, 50_000)
    depth = depths(points, cube.coordinates, van_der_waals_radii(cube.numbers) / BOHR)
    inside, near, far = ((low < depth) & (depth < high) for low, high in [(0.6, 0.8), (1.2, 1.5), (2.0, 2.6)])
    # A density falls off exponentially; even methane's potential falls only as the fourth power.
    measurable = len(cube.numbers) > 1 and near.any() and far.any()
    if measurable and np.abs(values[far]).mean() <= 0.02 * np.abs(values[near]).mean():
        raise FileError(f"{cube.origin}: the values die away like a density, not a potential. {_ADVICE}")
    outside = depth > 1.4
    if inside.any() and outside.sum() > 10 * len(cube.numbers):
        # Inside the electron cloud, the nuclei show through: the potential exceeds that of point charges.
        charges = free_fit(points[outside], values[outside], cube.coordinates)
        model = (1 / np.linalg.norm(points[inside][:2000, None] - cube.coordinates, axis=2)) @ charges
        if not -0.01 < np.median(values[inside][:2000] - model) < 0.5:
            raise FileError(
                f"{cube.origin}: the values have the wrong sign or unit for a potential. {_ADVICE}"
            )
