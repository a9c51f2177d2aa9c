"""A molecule drawn flat, each atom a disc that holds its symbol, its index from 0 and its charge."""

from collections.abc import Collection, Mapping
from html import escape

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdCoordGen, rdDepictor
from scipy.spatial.distance import pdist

from openff_chargefit.chemistry.molecule import atom_label, atoms_of, bonded_pairs
from openff_chargefit.core.units import Array
from openff_chargefit.report.style import INK, charge_colours, signed, svg

# Pixels.
_BOND, _RADIUS = 50.0, 19.0
_HALO = _RADIUS + 6
_APART, _MARGIN = 2 * _RADIUS + 5, _HALO
_RING = f'<circle r="{_RADIUS + 1.5}" fill="none" stroke="{INK}" stroke-width="1.5" stroke-dasharray="3"/>'


class Structure:
    """One layout, for any number of drawings. It stands upright if it would be wider than `widest` pixels."""

    def __init__(self, molecule: Chem.Mol, widest: float = np.inf) -> None:
        self._molecule = Chem.Mol(molecule)
        with rdBase.BlockLogs():
            Chem.KekulizeIfPossible(self._molecule, clearAromaticFlags=True)
            layouts = [_layout(self._molecule, coordgen) for coordgen in (False, True)]
        positions = _untangled(min(layouts, key=_crowding), bonded_pairs(molecule))
        positions = min(
            (positions @ _turn(angle) for angle in range(0, 180, 30)), key=lambda p: np.ptp(p[:, 1])
        )
        if np.ptp(positions[:, 0]) + 2 * _MARGIN > widest:
            positions = positions @ _turn(90)
        self.positions = positions - positions.min(axis=0) + _MARGIN
        self.width, self.height = self.positions.max(axis=0) + _MARGIN

    def with_charges(
        self,
        charges: Array,
        label: str,
        ringed: Collection[int] = (),
        shades: Mapping[int, str] | None = None,
    ) -> str:
        """`shades` has the colour of a halo for some of the atoms."""
        halos = "".join(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{_HALO:g}" fill="{colour}"/>'
            for atom, colour in (shades or {}).items()
            for x, y in [self.positions[atom]]
        )
        discs = [
            self._disc(
                atom, signed(charge), *charge_colours(charge), atom.GetIdx() in ringed, f"{charge:+.4f} e"
            )
            for atom, charge in zip(atoms_of(self._molecule), charges, strict=True)
        ]
        return self._picture(label, discs, halos)

    def _picture(self, label: str, discs: list[str], behind: str) -> str:
        lines = []
        for bond in self._molecule.GetBonds():
            start, end = self.positions[[bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()]]
            across = (end - start)[::-1] * [1, -1] / np.linalg.norm(end - start)
            order = max(1, int(bond.GetBondTypeAsDouble()))
            for offset in 5 * (np.arange(order) - (order - 1) / 2):
                (x, y), (u, v) = start + offset * across, end + offset * across
                lines.append(f"M{x:.1f} {y:.1f}L{u:.1f} {v:.1f}")
        body = f'{behind}<path d="{"".join(lines)}" stroke="{INK}" stroke-width="2"/>'
        body += f'<g text-anchor="middle">{"".join(discs)}</g>'
        # Any smaller, and the figures could not be read: its box scrolls instead.
        return svg(self.width, self.height, escape(label), body, f"min-width:{0.72 * self.width:.0f}px")

    def _disc(self, atom: Chem.Atom, text: str, fill: str, ink: str, ringed: bool, tip: str) -> str:
        x, y = self.positions[atom.GetIdx()]
        return (
            f'<g transform="translate({x:.1f} {y:.1f})" fill="{ink}">'
            f"<title>{escape(atom_label(atom))} {tip}</title>"
            f'<circle r="{_RADIUS:g}" fill="{fill}" stroke="#98a2ad"/>{_RING * ringed}'
            f'<text y="-4" font-weight="700">{atom.GetSymbol()}'
            f'<tspan font-size="10" font-weight="400" dx="1">{atom.GetIdx()}</tspan></text>'
            f'<text y="8.5" font-size="11">{text}</text></g>'
        )


def _layout(molecule: Chem.Mol, coordgen: bool) -> Array:
    flat = Chem.Mol(molecule)
    flat.RemoveAllConformers()
    if coordgen:
        rdCoordGen.AddCoords(flat)
    else:
        rdDepictor.Compute2DCoords(flat, forceRDKit=True)
    positions = flat.GetConformer().GetPositions()[:, :2] * [1, -1]
    lengths = [np.linalg.norm(positions[i] - positions[j]) for i, j in bonded_pairs(molecule)]
    return positions * _BOND / (np.median(lengths) if lengths else 1.0)


def _turn(degrees: float) -> Array:
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cosine, sine], [-sine, cosine]])


def _crowding(positions: Array) -> float:
    return float((np.maximum(_APART - pdist(positions), 0) ** 2).sum())


def _untangled(positions: Array, bonds: list[tuple[int, int]]) -> Array:
    """RDKit lays out for small labels. Push overlapping discs apart, while the bonds resist stretching."""
    bonded = np.zeros((len(positions),) * 2, dtype=bool)
    for pair in bonds:
        bonded[pair] = bonded[pair[::-1]] = True
    # Atoms on one spot need a direction to part in.
    positions = positions + np.random.default_rng(0).normal(0, 0.01, positions.shape)
    for _ in range(400):
        arms = positions[:, None] - positions
        distances = np.linalg.norm(arms, axis=2) + _BOND * np.eye(len(positions))
        pushes = np.maximum(np.where(bonded, _BOND, _APART) - distances, 0)
        if pushes.max() < 1:
            break
        pushes -= 0.05 * bonded * np.maximum(distances - _BOND, 0)
        positions = positions + 0.3 * np.einsum("ij,ijx->ix", pushes / distances, arms)
    return positions
