"""The potential of a result's charges around the written coordinates, as a Gaussian cube. Atomic units."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import InputError
from openff_chargefit.formats.writers.base import Result, Writer, one_line, point_charges
from openff_chargefit.formats.writers.structure import written_conformers
from openff_chargefit.models.basis import Basis, Distribution
from openff_chargefit.residues import ResidueResult
from openff_chargefit.result import Record

MARK = "openff-chargefit: electrostatic potential of the fitted charges, not of a wavefunction, in hartree/e"
"""The second line."""
FOR_RESIDUE = "A cube is of a whole molecule, not of a residue. Write the result's `.capped`."
_MARGIN = 5.0 / BOHR
_SPACING = 0.3 / BOHR
_MOST_NODES = 2_000_000
_CLOSEST = 0.01
"""Bohr. The potential is infinite on a charge, so a node that is nearer gets the value at this distance."""


class CubeWriter(Writer):
    keeps_multipoles = True
    holds_one = True

    def add(self, result: Result) -> str:
        if isinstance(result, ResidueResult):
            raise InputError(FOR_RESIDUE)
        record = result._record
        positions = written_conformers(record, self.geometry)[0]
        if len(positions) > 1 and not positions.any():
            raise InputError("It has no coordinates for a cube to lie around. Fit a molecule that has some.")
        model, coordinates = _model_on(record, positions), positions / BOHR
        sides = np.ptp(coordinates, axis=0) + 2 * _MARGIN
        # Rounded as they are written.
        spacing = round(max(_SPACING, float(sides.prod() / _MOST_NODES) ** (1 / 3)), 6)
        counts = np.ceil(sides / spacing).astype(int) + 1
        origin = (coordinates.min(axis=0) - _MARGIN).round(6)
        nodes = origin + spacing * np.indices(tuple(counts)).reshape(3, -1).T
        values = model.potential(_off_centres(nodes, model.basis.centres))

        scaled = f", ions scaled by {record.provenance.charge_scale:g}" * record.is_scaled
        lines = [
            f"Charges by {one_line(record.provenance.method)}{scaled}: {one_line(record.name)}"[:200],
            MARK,
        ]
        lines.append(_line(len(positions), origin))
        lines += [_line(count, step) for count, step in zip(counts, spacing * np.eye(3), strict=True)]
        atoms = zip(atomic_numbers(record.molecule), coordinates, strict=True)
        lines += [_line(number, np.append(number, position)) for number, position in atoms]
        for row in values.round(30).reshape(-1, counts[2]).tolist():
            lines += ["".join(f"{v:13.5E}" for v in row[at : at + 6]) for at in range(0, len(row), 6)]
        return "\n".join(lines) + "\n"


def _model_on(record: Record, positions: Array) -> Distribution:
    for conformer, model in zip(record.conformers, record.distributions, strict=False):
        if np.allclose(conformer, positions, rtol=0, atol=1e-6):
            return model
    basis = record.distributions[0].basis
    if basis.multipoles is not None:
        raise InputError(
            "Its multipoles are known only on the fitted conformer. Give geometry='fitted' (--geometry "
            "fitted), or fit the input's coordinates with conformers='input'."
        )
    placed = replace(Basis.on_atoms(positions / BOHR), screening=basis.screening)
    return Distribution(placed, point_charges(record))


def _off_centres(nodes: Array, centres: Array) -> Array:
    distances, nearest = KDTree(centres).query(nodes, distance_upper_bound=_CLOSEST)
    moved, close = nodes.copy(), np.isfinite(distances)
    moved[close] = centres[nearest[close]] + [_CLOSEST, 0, 0]
    return moved


def _line(count: int, values: Array) -> str:
    return f"{count:5d}" + "".join(f" {value:11.6f}" for value in values)
