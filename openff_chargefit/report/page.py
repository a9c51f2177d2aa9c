"""A comparison as one HTML page, with no script and nothing to fetch. All text from outside is escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files

import numpy as np

from openff_chargefit._version import __version__
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.fitting.conditioning import POORLY_DETERMINED
from openff_chargefit.report.chart import layer_chart
from openff_chargefit.report.columns import OTHER_COLUMNS, Column, Score, shown_columns
from openff_chargefit.report.findings import Findings
from openff_chargefit.report.notebook import NOT_MATHS, beyond_charges, shown_charges
from openff_chargefit.report.structure import Structure
from openff_chargefit.report.style import charge_colours, charge_legend, signed
from openff_chargefit.report.surface_drawing import DotScale, surface_picture
from openff_chargefit.scoring.scorer import SHELL

_NARROW = 380
"""Pixels: a drawing as wide as this still fits a narrow window."""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def document(comparison: Findings) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>Charges of {escape(comparison.name)}</title></head>\n"
        f'<body style="margin:0">{section(comparison, standalone=True)}</body></html>\n'
    )


def section(comparison: Findings, *, standalone: bool = False) -> str:
    """Only a page of its own has links: a notebook may show several comparisons."""
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    parts = {
        "Scores": _scores,
        "Charges": _charges,
        "Error on the surface": _surfaces,
        "Error by layer": _layers,
    }
    links = [f'<a href="#chargefit-{index}">{title}</a>' for index, title in enumerate(parts)]
    sections = [
        f'<section><h2 id="chargefit-{index}">{title}</h2>{part(comparison)}</section>'
        for index, (title, part) in enumerate(parts.items())
    ]
    return (
        f'<style>{style}</style>\n<div class="chargefit {NOT_MATHS}"><h1>{escape(comparison.name)}</h1>\n'
        f"<p>Partial charges, scored against {escape(comparison.reference)}.</p>\n"
        + f"<nav>{' · '.join(links)}</nav>\n" * standalone
        + "\n".join(sections)
        + f'\n<p class="aside">openff-chargefit {__version__}</p></div>'
    )


def _scores(comparison: Findings) -> str:
    others = comparison.other_scores
    return (
        "<p>Shorter bars are better, and the smallest error in each column is bold.</p>"
        '<p class="aside narrow">The table scrolls sideways.</p>'
        + _score_table(shown_columns(comparison.scores.values()), comparison.scores)
        + (f"<p><b>{comparison._other_title}</b></p>{_score_table(OTHER_COLUMNS, others)}" if others else "")
        + _list(comparison.notes)
        + _list((f"{name} is left out: {reason}" for name, reason in comparison.skipped.items()), "flag")
        + _list(comparison.warnings, "flag")
    )


def _score_table(columns: Sequence[Column[Score]], scores: Mapping[str, Score]) -> str:
    head = [f'{_title(column)}<br><span class="aside">{column.unit}&nbsp;</span>' for column in columns]
    cells = zip(*(_score_cells(column, scores) for column in columns), strict=True)
    meanings = " ".join(f"<b>{_title(column)}</b>: {column.meaning}." for column in columns)
    rows = zip(map(escape, scores), cells, strict=True)
    return _table(["Method", *head], rows) + f'<p class="aside">{meanings}</p>'


def _score_cells(column: Column[Score], scores: Mapping[str, Score]) -> list[str]:
    texts = [column.text(score) for score in scores.values()]
    if not column.is_error:
        return [f"<td>{text}</td>" for text in texts]
    # As printed, so that equal figures look equal.
    values = [None if text == "-" else float(text) for text in texts]
    known = [value for value in values if value is not None]
    return [
        f'<td class="bar{" best" * (value == min(known))}" '
        f'style="background-size:{100 * (value or 0) / (max(known) or 1):.0f}% 3px">{text}</td>'
        for value, text in zip(values, texts, strict=True)
    ]


def _charges(comparison: Findings) -> str:
    records = {name: result._record for name, result in comparison.results.items()}
    molecule = next(iter(records.values())).molecule
    structure, charges = (
        Structure(molecule, _NARROW),
        {name: shown_charges(record) for name, record in records.items()},
    )
    loose = {name: score.poorly_determined or () for name, score in comparison.scores.items()}
    cards = [
        _card(
            name,
            beyond_charges(records[name]),
            structure.with_charges(own, f"Charges by {name}", loose[name]),
        )
        for name, own in charges.items()
    ]
    rows = [
        (
            f"{atom.GetSymbol()} {atom.GetIdx()}",
            [
                '<td style="background:{};color:{}">{}</td>'.format(
                    *charge_colours(charge), signed(charge, 3)
                )
                for charge in (own[atom.GetIdx()] for own in charges.values())
            ],
        )
        for atom in atoms_of(molecule)
    ]
    rings = (
        f"<p>A dashed ring marks a charge that the data determine poorly: it can move by over "
        f"{POORLY_DETERMINED} e before the error is 1% higher.</p>"
    )
    return (
        "<p>Each disc gives an atom's element, its index counted from 0, and its charge in e.</p>"
        f"<div>{rings * any(loose.values())}{_legend(charge_legend())}"
        f"{_grid(cards, max(180, 0.95 * structure.width + 18))}</div>"
        "<details><summary>The charges as a table, by atom index</summary>"
        f"{_table(['Atom', *map(escape, charges)], rows)}</details>"
    )


def _surfaces(comparison: Findings) -> str:
    surface, molecule = comparison._surface, next(iter(comparison.results.values()))._record.molecule
    typical = np.median([np.quantile(np.abs(errors), 0.99) for errors in surface.errors.values()])
    scale, whole = DotScale.reaching(float(typical)), DotScale.reaching(0.7 * np.abs(surface.potential).max())
    cards = [
        _card(
            name,
            f"largest error {1000 * np.abs(errors).max():.1f} mEh/e",
            surface_picture(surface, molecule, errors, scale, f"Error of {name} on the surface"),
        )
        for name, errors in surface.errors.items()
    ]
    picture = surface_picture(surface, molecule, surface.potential, whole, "The potential on the surface")
    cards.append(
        _card("The potential itself", "on its own scale", picture + whole.legend("Potential"), "apart")
    )
    where = (
        "The points that were kept back"
        if surface.held_out
        else f"The surface at {SHELL[0]} van der Waals radii"
    )
    return (
        f"<p>{where}, on the first conformer, from two sides. "
        "Blue is too positive and red too negative; larger dots are larger errors. 1 mEh/e is 2.6 kJ/mol for "
        f"a unit charge.</p>{_legend(scale.legend('Model − reference'))}{_grid(cards, 320)}"
    )


def _layers(comparison: Findings) -> str:
    curves = {name: score.layer_errors for name, score in comparison.scores.items() if score.layer_errors}
    if not curves:
        return "<p>This needs a wavefunction: give one as <code>esp</code>.</p>"
    return (
        "<p>The RRMS in layers that are 0.1 van der Waals radii thick. "
        "The other methods are grey. Only screened charges can follow the potential into the atoms.</p>"
        + _grid([_card(name, "", layer_chart(curves, name)) for name in curves], 260)
    )


def _title(column: Column[Score]) -> str:
    symbol, _, index = column.title.partition("_")
    return f"{symbol}<sub>{index}</sub>" if index else symbol


def _table(head: list[str], rows: Iterable[tuple[str, Iterable[str]]]) -> str:
    top = "".join(f'<th scope="col">{title}</th>' for title in head)
    body = "\n".join(f'<tr><th scope="row">{title}</th>{"".join(cells)}</tr>' for title, cells in rows)
    return f'<div class="scroll"><table><thead><tr>{top}</tr></thead><tbody>{body}</tbody></table></div>'


def _list(texts: Iterable[str], kind: str = "") -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<ul class="{kind}">{items}</ul>' if items else ""


def _legend(picture: str) -> str:
    return f'<div class="legend">{picture}</div>'


def _card(title: str, remark: str, picture: str, kind: str = "") -> str:
    return (
        f'<figure class="{kind}"><figcaption><b>{escape(title)}</b> '
        f'<span class="aside">{escape(remark)}</span></figcaption>'
        f'<div class="scroll">{picture}</div></figure>\n'
    )


def _grid(cards: list[str], least: float) -> str:
    columns = f"repeat(auto-fill,minmax(min({least:.0f}px,100%),1fr))"
    return f'<div class="grid" style="grid-template-columns:{columns}">{"".join(cards)}</div>'
