"""SMIRNOFF library charges, to load after a force field: `ForceField(sage, this_file)`."""

import hashlib
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from xml.sax.saxutils import quoteattr

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.charged import bystanding_water, is_water
from openff_chargefit.chemistry.configurations import depends_on_arrangement
from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, warn
from openff_chargefit.forcefields.library import Entry
from openff_chargefit.forcefields.scaled_ions import MARK
from openff_chargefit.forcefields.sites import bare_charges, with_charges
from openff_chargefit.formats.writers.base import Result, Writer, one_line, record_of
from openff_chargefit.formats.writers.local_patterns import (
    chain_entries,
    contradicts,
    local_entries,
    oligomer_entries,
)
from openff_chargefit.formats.writers.offxml_scaling import IonScale, scaled_entries
from openff_chargefit.formats.writers.offxml_sites import site_entries
from openff_chargefit.formats.writers.smirks import MAX_ATOMS, Identity, Pattern, fitted_isomer
from openff_chargefit.residues import ResidueResult
from openff_chargefit.result import Record


@dataclass(frozen=True, eq=False)
class _Chain:
    record: Record
    key: bytes
    entries: list[Entry]
    oligomers: Sequence[Entry] = ()


@dataclass(frozen=True)
class _Block:
    """The elements for one molecule or residue."""

    size: int
    charges: str
    sites: str
    unless: tuple[bytes, str] | None = None
    """For a mirror image: its graph and isomer, whose own result would go before it."""


class OffxmlWriter(Writer):
    """A later entry overrides an earlier one, so the order is residues by size, chains, then molecules."""

    head = (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        '<SMIRNOFF version="0.3" aromaticity_model="OEAroModel_MDL">\n'
        '    <LibraryCharges version="0.3">\n'
    )

    def __init__(self) -> None:
        self._residues: list[_Block] = []
        self._molecules = tempfile.SpooledTemporaryFile(1 << 20, "w+", encoding="utf-8")  # noqa: SIM115
        self._spooled: list[tuple[int, _Block]] = []
        """The length of each block's charges in `_molecules`, and the block without them."""
        self._chains: list[_Chain] = []
        self._whole: set[bytes] = set()
        self._seen: dict[bytes, list[tuple[Identity, str]]] = {}
        self._scale = IonScale()

    def add(self, result: Result) -> str:
        self._scale.check(record_of(result))
        text = self._add(result)
        self._scale.add(record_of(result))
        return text

    def _add(self, result: Result) -> str:
        record = record_of(result)
        charges, name = record.folded_charges(), one_line(record.name)
        sites = with_charges(record.provenance.fit.virtual_sites)
        if any(
            a.GetNumRadicalElectrons() and not is_metal(a.GetAtomicNum()) for a in atoms_of(record.molecule)
        ):
            raise InputError("OpenFF has no radicals, so no pattern can match one. Write mol2 or JSON.")
        # The conformers of a result from fragments are those of the fragments.
        for own in (record, *(fragment._record for fragment in record.fragments)):
            if depends_on_arrangement(own.molecule, own.conformers, own.folded_charges()):
                raise InputError(
                    "Its charges depend on which ligands face each other, which a SMIRKS pattern cannot say. "
                    "Pass the result to create_interchange, or write mol2 or JSON. If like ligands may share "
                    "a charge, fit with symmetrize='graph'."
                )
        if isinstance(result, ResidueResult) and result.oligomers:
            self._add_repeat_unit(result)
            return ""
        key = _key(record.molecule)
        if not isinstance(result, ResidueResult) and self._added_as_chain(record, key):
            return ""
        isomer = fitted_isomer(record.molecule, record.conformers_for("fitted"))

        def block(pattern: Pattern, unless: tuple[bytes, str] | None = None) -> _Block:
            text = _text(pattern.entries(charges), name, result.method)
            return _Block(len(pattern.atoms), text, site_entries(pattern, sites) if sites else "", unless)

        new: list[tuple[Identity, str]] = []
        blocks = []
        for atoms in [result.atoms] if isinstance(result, ResidueResult) else _pieces(isomer):
            _check_piece(isomer, atoms, record.unscaled().folded_charges())
            pattern = Pattern(isomer, atoms)
            pattern.check(charges)
            identity = pattern.identity(charges)
            # Two fits can differ in their sites alone.
            bare = pattern.identity(bare_charges(charges, sites)) if sites else identity
            identity = replace(identity, charges=identity.charges + bare.charges)
            if not _is_new(identity, [*self._seen.get(identity.graph, []), *new]):
                continue
            new.append((identity, name))
            if pattern.centres:
                image = pattern.mirror_image().identity(charges)
                # A single centre that is undefined is one of the two as well.
                other = pattern.mirror_image(either_hand=pattern.centres == 1)
                blocks.append(block(other, (image.graph, image.isomer)))
            blocks.append(block(pattern))

        if isinstance(result, ResidueResult):
            self._residues += blocks
        else:
            self._molecules.writelines(own.charges for own in blocks)
            self._spooled += [(len(own.charges), replace(own, charges="")) for own in blocks]
            self._whole.add(key)
        for entry in new:
            self._seen.setdefault(entry[0].graph, []).append(entry)
        return ""

    def _add_repeat_unit(self, unit: ResidueResult) -> None:
        record = record_of(unit)
        entries = scaled_entries(chain_entries(record.unscaled()), record)
        for other in self._chains:
            if contradicts(entries, other.record.molecule, other.record.folded_charges()):
                raise _conflict(other.record.name)
        short = [entry for own in unit.oligomers for entry in oligomer_entries(own._record)]
        self._chains.append(_Chain(record, _key(record.molecule), entries, short))

    def _added_as_chain(self, record: Record, key: bytes) -> bool:
        """Whether short patterns serve. Where they would change an earlier chain, it needs a whole one."""
        molecule, charges = record.molecule, record.folded_charges()
        for other in self._chains:
            if key and key == other.key and contradicts(other.entries, molecule, charges):
                raise _conflict(other.record.name)
        if key in self._whole or (entries := local_entries(record.unscaled())) is None:
            return False
        entries = scaled_entries(entries, record)
        for other in self._chains:
            if contradicts(entries, other.record.molecule, other.record.folded_charges()):
                if key:
                    return False
                raise _conflict(other.record.name)
        # A force field's own charges, such as those of its water, are not written.
        if record.provenance.settings["keep"] in (None, "given"):
            for atoms in _pieces(molecule):
                _check_piece(molecule, atoms, record.unscaled().folded_charges())
        self._chains.append(_Chain(record, key, entries))
        return True

    def finish(self) -> Iterator[str]:
        yield _text(self._scale.entries(), MARK, MARK)
        residues = sorted(filter(self._is_needed, self._residues), key=lambda own: own.size)
        yield from (own.charges for own in residues)
        for chain in self._chains:
            yield _text(chain.entries, one_line(chain.record.name), chain.record.provenance.method)
        for chain in self._chains:
            yield _text(chain.oligomers, one_line(chain.record.name), chain.record.provenance.method)
        self._molecules.seek(0)
        for length, own in self._spooled:
            yield self._molecules.read(length) * self._is_needed(own)
        yield "    </LibraryCharges>\n"
        if sites := [own.sites for _, own in self._spooled if own.sites and self._is_needed(own)]:
            yield '    <VirtualSites version="0.3" exclusion_policy="parents">\n'
            yield from sites
            yield "    </VirtualSites>\n"
        yield "</SMIRNOFF>\n"

    def _is_needed(self, block: _Block) -> bool:
        if block.unless is None:
            return True
        graph, isomer = block.unless
        return all(own.isomer != isomer for own, _ in self._seen[graph])

    def close(self) -> None:
        self._molecules.close()


def _pieces(molecule: Chem.Mol) -> list[tuple[int, ...]]:
    """In a topology, each fragment of a salt is a molecule of its own. A hydrate's water keeps its model."""
    water = bystanding_water(molecule)
    return [atoms for atoms in Chem.GetMolFrags(molecule) if atoms[0] not in water]


def _key(molecule: Chem.Mol) -> bytes:
    """The same for the same molecule. Empty if it is too large for one pattern."""
    small = molecule.GetNumAtoms() <= MAX_ATOMS
    return hashlib.sha256(Chem.MolToSmiles(molecule).encode()).digest() if small else b""


def _conflict(name: str) -> InputError:
    return InputError(
        f"The file already has other charges for the same structure, from {name}, and a force field can hold "
        "only one set. Write them to separate files, or fit the conformers together."
    )


def _check_piece(molecule: Chem.Mol, atoms: tuple[int, ...], charges: Array) -> None:
    formal = sum(molecule.GetAtomWithIdx(atom).GetFormalCharge() for atom in atoms)
    if abs((total := charges[list(atoms)].sum()) - formal) > 1e-5:
        raise InputError(
            f"The fragments were fitted as one complex, and one has a charge of {total:.3f}. OpenFF takes "
            "them as separate molecules: fit each on its own, or give each a GroupSum."
        )
    if is_water(molecule, atoms):
        warn("Water alone was fitted, so its charges replace those of the force field's water model.")


def _is_new(identity: Identity, others: list[tuple[Identity, str]]) -> bool:
    """Raises if an entry for the same thing has other charges, since only one of the two would be used."""
    rivals = [
        (other, name)
        for other, name in others
        if other.graph == identity.graph
        and (other.isomer == identity.isomer or "" in (other.isomer, identity.isomer))
    ]
    for other, name in rivals:
        if np.abs(np.subtract(other.charges, identity.charges)).max() > 1e-5:
            raise _conflict(name)
    return not any(other.isomer == identity.isomer for other, _ in rivals)


def _text(entries: Sequence[Entry], name: str, method: str) -> str:
    lines = []
    for smirks, charges in entries:
        lines.append(f"        <LibraryCharge name={quoteattr(name)} id={quoteattr(one_line(method))}")
        lines.append(f"            smirks={quoteattr(smirks)}")
        lines += [
            f'            charge{tag}="{charge!r} * elementary_charge"'
            for tag, charge in enumerate(charges, 1)
        ]
        lines[-1] += "/>"
    return "".join(f"{line}\n" for line in lines)
