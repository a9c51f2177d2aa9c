"""Error against layer, after Wang and Truhlar's Figure 3."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np

from openff_chargefit.report.style import colour, svg
from openff_chargefit.scoring.points import LAYERS

_LEFT, _RIGHT, _TOP, _BOTTOM = 54, 252, 16, 148
_FLOOR = 1e-4


def layer_chart(curves: Mapping[str, Sequence[float | None]], name: str) -> str:
    """One method's curve over the others' in grey, on a logarithmic axis that holds them all."""
    known = np.log10([max(e, _FLOOR) for curve in curves.values() for e in curve if e is not None])
    low, high = min(known.min() - 0.25, -1.1), max(known.max() + 0.1, 0.1)

    def x(layer: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * layer / 2

    def y(error: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * (np.log10(max(error, _FLOOR)) - low) / (high - low)

    def line(curve: Sequence[float | None], shade: str, width: float) -> str:
        points = " ".join(
            f"{x(layer):.1f},{y(e):.1f}" for layer, e in zip(LAYERS, curve, strict=True) if e is not None
        )
        return f'<polyline points="{points}" fill="none" stroke="{shade}" stroke-width="{width}"/>'

    body = (
        f'<rect x="{_LEFT}" y="{_TOP}" width="{x(1) - _LEFT}" height="{_BOTTOM - _TOP}" fill="#f3f5f7"/>'
        f'<text x="{_LEFT + 2}" y="{_TOP - 4}" font-size="11" fill="#5b6673">inside the atoms</text>'
    )
    ticks = np.outer(10.0 ** np.arange(-4, high), [1, 3] if high - low < 3 else [1]).ravel()
    for tick in ticks[(ticks > 10**low) & (ticks < 10**high)]:
        level = y(tick)
        body += f'<path d="M{_LEFT} {level:.1f}H{_RIGHT}" stroke="#dde2e7"/>'
        body += f'<text x="{_LEFT - 4}" y="{level + 4:.1f}" text-anchor="end" font-size="11">{tick:g}</text>'
    body += "".join(line(curve, "#bcc4cc", 1) for other, curve in curves.items() if other != name)
    body += line(curves[name], colour(1), 2.5) + '<g text-anchor="middle" font-size="11">'
    body += "".join(f'<text x="{x(tick)}" y="{_BOTTOM + 14}">{tick:g}</text>' for tick in (0, 0.5, 1, 1.5, 2))
    body += f'<text x="{x(1)}" y="{_BOTTOM + 29}">Layer, van der Waals radii</text>'
    body += f'<text transform="translate(11 {(_TOP + _BOTTOM) / 2}) rotate(-90)">RRMS</text></g>'
    return svg(260, 182, escape(f"Error of {name} against layer"), body)
