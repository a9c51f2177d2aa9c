"""What a notebook shows of the fragments that a result was put together from."""

from collections.abc import Callable
from html import escape

from openff_chargefit.chemistry.selections import atom_ranges
from openff_chargefit.result import Record

_MOST_SHOWN = 24


def fragment_facts(record: Record) -> list[str]:
    uses = record.provenance.fit.fragments
    if uses is None:
        return []
    kept = record.molecule.GetNumAtoms() - len({atom for use in uses for atom in use.atoms})
    facts = [f"from {len(uses):,} fragment{'s' * (len(uses) != 1)}"]
    return facts + [f"{kept:,} charges kept"] * bool(kept)


def fragments_html(record: Record, view: Callable[[Record], str]) -> str:
    """A line for each fragment, which opens to its own `view`."""
    lines, uses = [], record.provenance.fit.fragments or ()
    for use, fragment in zip(uses[:_MOST_SHOWN], record.fragments, strict=False):
        summary = (
            f"{use.smiles}: {use.copies:,} {'copy' if use.copies == 1 else 'copies'}, "
            f"RRMS {fragment.rrms:.3f}, for atoms {atom_ranges(use.atoms)}"
        )
        lines.append(f"<details><summary>{escape(summary)}</summary>{view(fragment._record)}</details>")
    if len(uses) > _MOST_SHOWN:
        lines.append(
            f"<div><small>{len(uses) - _MOST_SHOWN:,} more are in <code>.fragments</code>.</small></div>"
        )
    return "".join(lines)
