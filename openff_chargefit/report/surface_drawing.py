"""A surface drawn as dots whose colour and size show a signed value, after Bayly's Figure 4."""

from dataclasses import dataclass
from html import escape

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atoms_of, bonded_pairs
from openff_chargefit.core.units import Array
from openff_chargefit.report.style import INK, colour, svg
from openff_chargefit.report.surface import ErrorSurface

_STEPS = np.array([1, 2, 4, 8])
_SIZES = (0.3, 0.62, 0.78, 0.92, 1.05)
"""Of the dots' spacing."""
_SHADES = (0, 0.3, 0.52, 0.76, 1)
_WIDTH = 376.0
_SIDES = {1: "front", -1: "back"}


@dataclass(frozen=True)
class DotScale:
    """Classes that double in size, so that one poor method does not wash the others out."""

    unit: float
    """The smallest edge, in millihartree/e."""

    @classmethod
    def reaching(cls, value: float) -> "DotScale":
        """The scale with a round unit whose last edge is nearest to `value`, in hartree/e."""
        units = np.outer(10.0 ** np.arange(-2, 4), [1, 2, 5]).ravel()
        return cls(float(units[np.abs(np.log(units * _STEPS[-1] / max(1000 * value, 1e-9))).argmin()]))

    def classes(self, values: Array) -> Array:
        """From -4 to 4."""
        return np.sign(values) * np.searchsorted(self.unit * _STEPS, 1000 * np.abs(values))

    def legend(self, title: str) -> str:
        body = f'<text x="2" y="12">{title}, mEh/e</text>'
        for level in range(-4, 5):
            body += _dots(np.array([[150 + 34 * level, 29]]), level, 17)
        for place, edge in enumerate(self.unit * np.append(-_STEPS[::-1], _STEPS)):
            x, text = 31 + 34 * place, f"{edge:+g}".replace("-", "−")
            body += f'<path d="M{x} 21v20" stroke="#98a2ad"/>'
            body += f'<text x="{x}" y="53" text-anchor="middle" font-size="11">{text}</text>'
        return svg(300, 58, f"Colour scale: {title}", body)


def surface_picture(
    surface: ErrorSurface, molecule: Chem.Mol, values: Array, scale: DotScale, label: str
) -> str:
    """The front, and beside or below it the back, with the skeleton on top."""
    everything = np.vstack([surface.dots, surface.atoms[:, :2]])
    low, high = everything.min(axis=0) - surface.spacing, everything.max(axis=0) + surface.spacing
    size = high - low
    # The molecule is turned over about the axis along which the two views meet.
    across = int(size[0] > 1.35 * size[1])
    whole = size * (1 + np.eye(2)[across])
    pixels, classes, body = _WIDTH / whole[0], scale.classes(values), ""
    for side in (1, -1):

        def placed(points: Array, side: int = side) -> Array:
            flat = np.column_stack([points[:, 0] - low[0], high[1] - points[:, 1]])
            if side < 0:
                flat[:, across] = whole[across] - flat[:, across]
            return pixels * flat

        for level in sorted(range(-4, 5), key=abs):
            chosen = (surface.sides == side) & (classes == level)
            body += _dots(placed(surface.dots[chosen]), level, pixels * surface.spacing)
        body += _skeleton(molecule, placed(surface.atoms))
        x, y = (pixels * size * np.eye(2)[across]) if side < 0 else (0, 0)
        body += f'<text x="{x:.0f}" y="{y + 10:.0f}" font-size="11" fill="#5b6673">{_SIDES[side]}</text>'
    return svg(_WIDTH, pixels * whole[1], escape(label), body)


def _dots(points: Array, level: int, spacing: float) -> str:
    if not len(points):
        return ""
    shade = colour(np.sign(level) * _SHADES[abs(level)]) if level else "#cfd4da"
    path = "".join(f"M{x:.1f} {y:.1f}h0" for x, y in points)
    width = spacing * _SIZES[abs(level)]
    return f'<path d="{path}" stroke="{shade}" stroke-width="{width:.1f}" stroke-linecap="round"/>'


def _skeleton(molecule: Chem.Mol, places: Array) -> str:
    path = "".join(
        "M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*places[i], *places[j]) for i, j in bonded_pairs(molecule)
    )
    labels = "".join(
        f'<text x="{x:.1f}" y="{y + 4:.1f}">{atom.GetSymbol()}</text>'
        for atom, (x, y) in zip(atoms_of(molecule), places, strict=True)
        if atom.GetAtomicNum() not in (1, 6)
    )
    return (
        f'<path d="{path}" stroke="{INK}" stroke-width="1.3" stroke-linecap="round" opacity=".75"/>'
        '<g text-anchor="middle" font-weight="700" stroke="#fff" stroke-width="3" paint-order="stroke">'
        f"{labels}</g>"
    )
