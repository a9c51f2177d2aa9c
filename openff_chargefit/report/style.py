"""What the drawings share. One scale serves everything signed: red is negative, and blue positive."""

import numpy as np

_STOPS = np.array([[178, 24, 43], [239, 138, 98], [247, 247, 247], [103, 169, 207], [33, 102, 172]])
INK = "#1c2530"
CHARGE_LIMIT = 1.0
"""e. It is the same in every drawing, so that any two can be compared."""


def colour(share: float) -> str:
    """`share` runs from -1 to 1, and is clipped."""
    return "#" + "".join(
        f"{round(np.interp(share, np.linspace(-1, 1, 5), channel)):02x}" for channel in _STOPS.T
    )


def charge_colours(charge: float) -> tuple[str, str]:
    """A background, and a colour of text that can be read on it."""
    share = charge / CHARGE_LIMIT
    return colour(share), "#fff" if abs(share) > 0.78 else INK


def signed(value: float, digits: int = 2) -> str:
    rounded = round(float(value), digits)
    return f"{rounded:+.{digits}f}".replace("-", "−") if rounded else f"{0:.{digits}f}"


def charge_legend() -> str:
    steps = np.linspace(-1, 1, 41)
    cells = "".join(
        f'<rect x="{72 + 5 * index}" y="2" width="5.5" height="12" fill="{colour(share)}"/>'
        for index, share in enumerate(steps)
    )
    ticks = "".join(
        f'<text x="{174.5 + 100 * share}" y="28" text-anchor="middle">{signed(share * CHARGE_LIMIT, 1)}'
        "</text>"
        for share in steps[::10]
    )
    return svg(300, 33, "Colour scale of the charges", f'<text x="4" y="13">Charge, e</text>{cells}{ticks}')


def svg(width: float, height: float, label: str, body: str, style: str = "") -> str:
    """A picture that shrinks with its box. `label` is escaped already. It is white in a dark notebook too."""
    return (
        f'<svg viewBox="0 0 {width:.0f} {height:.0f}" width="{width:.0f}" role="img" aria-label="{label}" '
        f'font-family="system-ui,sans-serif" font-size="12" fill="{INK}" '
        f'style="max-width:100%;height:auto;background:#fff;{style}">{body}</svg>'
    )
