"""A result as text, in columns that `awk` can read too."""

from collections.abc import Iterable

import numpy as np

from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.cli.terminal import plain
from openff_chargefit.report.fragments import fragment_facts
from openff_chargefit.residues import ResidueResult
from openff_chargefit.result import ChargeResult
from openff_chargefit.scoring import text

_UPPER = np.triu_indices(3)


def table(result: ChargeResult | ResidueResult) -> str:
    if isinstance(result, ResidueResult):
        return _residue_table(result)
    symbols = [atom.GetSymbol() for atom in atoms_of(result._record.molecule)]
    columns = {"atom": list(map(str, range(len(symbols)))), "element": symbols}
    columns["charge"] = _cells(result.charges, 6)
    notes = []
    if series := result._record.provenance.fit.series:
        roles = dict.fromkeys(series.atoms, "core") | dict.fromkeys(series.shared, "shared")
        columns["series"] = [roles.get(atom, "-") for atom in range(len(symbols))]
    if (zeta := result.zeta) is not None and (electrons := result.screening_electrons) is not None:
        columns |= {"zeta": _cells(zeta), "electrons": _cells(electrons)}
        notes.append("zeta in 1/bohr; electrons are those that are spread out")
    if (dipoles := result.dipoles) is not None and (quadrupoles := result.quadrupoles) is not None:
        columns |= {f"d{axis}": _cells(dipoles[:, index]) for index, axis in enumerate("xyz")}
        for row, column in zip(*_UPPER, strict=True):
            columns[f"Q{'xyz'[row]}{'xyz'[column]}"] = _cells(quadrupoles[:, row, column])
        notes.append("d in debye and Q in debye ångström, in the frame of x, y, z (ångström)")
        columns |= _positions(result.conformers[0])
    lines = [_heading(result), *aligned(columns)]
    if len(sites := result.site_charges):
        parents = result._first.basis.parents[len(symbols) :]
        columns = {"site": list(map(str, range(len(sites)))), "on": list(map(str, parents))}
        lines += aligned(columns | {"charge": _cells(sites, 6)} | _positions(result.site_positions))
    return "\n".join(lines + notes) + "\n"


def _residue_table(residue: ResidueResult) -> str:
    """The atoms keep their numbers in the capped molecule."""
    heading, header, *rows = table(residue.capped).splitlines()
    kept = [rows[atom] for atom in residue.atoms] + rows[len(residue.capped.charges) :]
    if residue.oligomers:
        total = round(float(residue.charges.sum()), 4) + 0
        heading = f"{plain(residue.name)}: {plain(residue.method)}, repeat unit, total charge {total:g}"
        if (record := residue.capped._record).is_scaled:
            heading += f", ions scaled by {record.provenance.charge_scale:g}"
        return "\n".join([heading, header, *kept]) + "\n"
    return "\n".join([f"{heading} with its caps, which are neutral and left out", header, *kept]) + "\n"


def _heading(result: ChargeResult) -> str:
    total = round(float(result.charges.sum() + result.site_charges.sum()), 4) + 0
    facts = [plain(result.method), f"total charge {total:g}"]
    if result._record.is_placed:
        facts.append(f"dipole {np.linalg.norm(result.dipole):.2f} D")
    facts += fragment_facts(result._record)
    if (count := len(result.conformers)) > 1:
        facts.append(f"{count} conformers")
    facts += result._record.fit_facts()
    return f"{plain(result.name)}: {', '.join(facts)}"


def _positions(positions: np.ndarray) -> dict[str, list[str]]:
    return {axis: _cells(positions[:, index]) for index, axis in enumerate("xyz")}


def _cells(values: Iterable[float], digits: int = 4) -> list[str]:
    return [f"{value:z.{digits}f}" for value in values]


def aligned(columns: dict[str, list[str]]) -> list[str]:
    return text.table([list(columns), *zip(*columns.values(), strict=True)], left=0).split("\n")
