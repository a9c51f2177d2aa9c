"""A result as a notebook shows it. It uses only what the result holds, so no SCF is run."""

from html import escape

import numpy as np

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.units import Array
from openff_chargefit.fitting.conditioning import poorly_determined
from openff_chargefit.report.fragments import fragment_facts, fragments_html
from openff_chargefit.report.series import CORE_LEGEND, core_shades, series_summary
from openff_chargefit.report.structure import Structure
from openff_chargefit.report.style import INK, charge_legend, signed
from openff_chargefit.result import ChargeResult, Record

MAX_DRAWN_ATOMS = 120
NOT_MATHS = "tex2jax_ignore mathjax_ignore"
"""Classes that keep a notebook from reading dollar signs in a name as a formula."""
_STYLE = f"overflow-wrap:anywhere;background:#fff;color:{INK};padding:4px 10px"


def result_html(record: Record) -> str:
    provenance, charges = record.provenance, shown_charges(record)
    facts = [provenance.method, f"{len(charges):,} atoms", f"total {signed(charges.sum())} e"]
    if record.is_placed:
        facts.append(f"dipole {np.linalg.norm(ChargeResult(record).dipole):,.2f} D")
    facts += fragment_facts(record)
    facts += record.fit_facts()
    remarks = [series_summary(record), beyond_charges(record), *provenance.warnings]
    if len(charges) > MAX_DRAWN_ATOMS:
        picture = _by_element(np.array(atomic_numbers(record.molecule)), charges)
    else:
        loose = () if record.slack is None else poorly_determined(record.slack)
        shades = core_shades(record)
        drawing = Structure(record.molecule).with_charges(charges, f"Charges of {record.name}", loose, shades)
        remarks.insert(1, CORE_LEGEND * bool(shades))
        picture = f'<div style="overflow-x:auto">{drawing}</div>{charge_legend()}'
        remarks.insert(0, "A dashed ring marks a charge that the data determine poorly." * bool(loose))
    return (
        f'<div class="{NOT_MATHS}" style="{_STYLE}">'
        f"<p><b>{escape(record.name)}</b>: {escape(', '.join(facts))}</p>{picture}"
        + "".join(f"<div><small>{escape(remark)}</small></div>" for remark in remarks if remark)
        + fragments_html(record, result_html)
        + "</div>"
    )


def shown_charges(record: Record) -> Array:
    """(atoms,), each with those of its virtual sites, so that they add up to the total."""
    fitted = record.distributions[0]
    return np.bincount(fitted.basis.parents, fitted.coefficients[: len(fitted.basis.parents)]).astype(float)


def beyond_charges(record: Record) -> str:
    """What a drawing of charges does not show."""
    basis = record.distributions[0].basis
    if basis.multipoles is not None:
        return "Multipoles are not drawn."
    if len(basis.centres) > record.molecule.GetNumAtoms():
        return "Each site's charge is added to its atom's."
    return "" if basis.screening is None else "Screened charges."


def _by_element(numbers: Array, charges: Array) -> str:
    rows = "<tr><th>Element</th><th>Atoms</th><th>Lowest, e</th><th>Mean, e</th><th>Highest, e</th></tr>"
    for number in np.unique(numbers):
        own = charges[numbers == number]
        figures = "".join(f"<td>{signed(value, 3)}</td>" for value in (own.min(), own.mean(), own.max()))
        rows += f"<tr><th>{symbol(number)}</th><td>{len(own):,}</td>{figures}</tr>"
    return f'<table style="color:inherit">{rows}</table>'
