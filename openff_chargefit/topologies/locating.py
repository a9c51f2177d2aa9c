"""Which rows of a file of coordinates may be a molecule's atoms. Its virtual sites are left out."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from openff_chargefit.core.units import Indices
from openff_chargefit.formats.coordinates import Frame
from openff_chargefit.formats.text import FileError
from openff_chargefit.topologies.model import Piece, Topology

_PLACEHOLDER = re.compile(r"(?i)MOL|LIG|UN[KL]1?|RES|DRG|SYS|<\d>|\W*")
"""What programs call a residue that nobody has named."""
_GRO_WIDTH, _NARROWEST = 5, 3
"""Files cut residue names at these widths, or between them."""


def rows_by_count(topology: Topology, molecule: Piece, frame: Frame) -> Iterator[Indices] | None:
    """For each copy, if the frame is as large as the system, the unit or the molecule."""
    unit, count = molecule.unit, len(frame.positions)
    is_real = ~unit.is_site[molecule.atoms]
    atoms = molecule.atoms[is_real]
    # ambpdb and cpptraj leave the sites out.
    without_sites = np.cumsum(~unit.is_site)[atoms] - 1
    runs = [(run, len(own.sites)) for own in topology.units if own.sites for run in own.starts]
    is_system = topology.size is not None and count in (topology.size, topology.size - _sites(runs))
    if is_system and unit.copies:
        starts = (start for run in unit.starts for start in run)
        if count == topology.size:
            return (start + atoms for start in starts)
        return (start - _sites(runs, start) + without_sites for start in starts)
    alone = {
        len(atoms): np.arange(len(atoms)),
        len(is_real): np.flatnonzero(is_real),
    }
    if not is_system:
        alone |= {len(unit.names) - len(unit.sites): without_sites, len(unit.names): atoms}
    if count in alone:
        return iter([alone[count]])
    if topology.size is not None and unit.copies:
        raise FileError(
            f"{frame.name} does not match {topology.name}: it has {count:,} atoms, and the topology "
            f"{topology.size:,}. Give the coordinates of this system, or of {molecule.title} alone."
        )
    return None


def _sites(runs: Iterable[tuple[range, int]], before: float = np.inf) -> int:
    """How many the copies have that start before a place."""
    return sum(sites * bisect_right(run, before - 1) for run, sites in runs)


def check_not_another(topology: Topology, molecule: Piece, frame: Frame, rows: Indices) -> None:
    """Isomers pass for one another, unless the coordinates name a residue of another molecule."""
    if not frame.residues or len(molecule.residues) > 1:
        return
    ours = molecule.residues[0].name
    theirs, _ = frame.residues[bisect_right(frame.residues, rows[0], key=lambda residue: residue[1]) - 1]
    if not _is_cut(ours, theirs) and not _PLACEHOLDER.fullmatch(theirs) and theirs in _names(topology):
        raise molecule.error(
            f"{frame.name} does not match the topology: it has {theirs} in the place of {ours}. Give "
            f"coordinates with the molecules in the topology's order, or of {molecule.title} alone."
        )


def rows_by_name(topology: Topology, molecule: Piece, frame: Frame) -> dict[str, Iterator[Indices]]:
    """The runs of residues that have the molecule's sizes and the likeliest names, under those names."""
    unit, is_real = molecule.unit, ~molecule.unit.is_site[molecule.atoms]
    ours, taken = [residue.name for residue in molecule.residues], _names(topology)
    starts = [start for _, start in frame.residues]
    their_sizes = np.diff([*starts, len(frame.positions)]).tolist()
    # The names of amino acids and of a chain's residues vary with the force field and the protonation.
    is_part = len(ours) > 1 or bool(unit.ends)
    found: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    offsets = {}
    for atoms in [molecule.atoms, molecule.atoms[is_real]][: 1 + (not is_real.all())]:
        sizes = np.unique(unit.residue_of[atoms], return_counts=True)[1].tolist()
        names, own = {unit.names[atom] for atom in atoms}, np.flatnonzero(~unit.is_site[atoms])
        for i in (i for i, size in enumerate(their_sizes) if size == sizes[0]):
            if their_sizes[i : i + len(sizes)] != sizes:
                continue
            theirs = [name for name, _ in frame.residues[i : i + len(sizes)]]
            alike = bool(frame.names and set(frame.names[starts[i] : starts[i] + len(atoms)]) == names)
            if (rank := _rank(ours, theirs, taken, alike=alike, is_part=is_part)) is not None:
                found[rank]["-".join(theirs)].append(starts[i])
                offsets[starts[i]] = own
    best = found[min(found)] if found else {}
    # A top file tells where its molecule is, unless one that could not be read comes first.
    listed = [start + int(molecule.atoms[0]) for run in unit.starts for start in run if topology.unread]
    if listed and listed[0] in offsets and any(listed[0] in own for own in best.values()):
        best = {ours[0]: [start for start in listed if start in offsets]}
    return {name: (start + offsets[start] for start in own) for name, own in best.items()}


def _rank(ours: list[str], theirs: list[str], taken: set[str], *, alike: bool, is_part: bool) -> int | None:
    """The lower, the surer it is that both name one molecule. `alike` says that the atoms' names agree."""
    if [name[:_GRO_WIDTH] for name in ours] == theirs:
        return 0
    if all(map(_is_cut, ours, theirs)):
        return 1
    if is_part:
        variants = (
            _is_cut(a, b) or _is_cut(b, a) or (alike and ((a + b).isalpha() or _PLACEHOLDER.fullmatch(b)))
            for a, b in zip(ours, theirs, strict=True)
        )
        return 2 if all(variants) else None
    if theirs[0] in taken:
        return None
    unnamed = any(map(_PLACEHOLDER.fullmatch, (ours[0], theirs[0])))
    return 2 if _is_cut(theirs[0], ours[0]) or (alike and unnamed) else None


def _is_cut(name: str, cut: str) -> bool:
    return name.upper()[: max(len(cut), _NARROWEST)] == cut.upper()


def _names(topology: Topology) -> set[str]:
    return {residue.name[:_GRO_WIDTH] for unit in topology.units for residue in unit.residues}
