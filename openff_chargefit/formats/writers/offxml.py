"""SMIRNOFF library charges, to load after a force field: `ForceField(sage, this_file)`."""

import hashlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from xml.sax.saxutils import quoteattr

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, warn
from openff_chargefit.forcefields.library import Entry
from openff_chargefit.forcefields.sites import bare_charges, with_charges
from openff_chargefit.formats.writers.base import Result, Writer, one_line, record_of
from openff_chargefit.formats.writers.local_patterns import contradicts, local_entries
from openff_chargefit.formats.writers.offxml_sites import site_entries
from openff_chargefit.formats.writers.smirks import MAX_ATOMS, Identity, Pattern, fitted_isomer
from openff_chargefit.residues import ResidueResult
from openff_chargefit.result import Record


@dataclass(frozen=True, eq=False)
class _Chain:
    record: Record
    key: bytes
    entries: list[Entry]


class OffxmlWriter(Writer):
    """A later entry overrides an earlier one, so the order is residues by size, chains, then molecules."""

    head = (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        '<SMIRNOFF version="0.3" aromaticity_model="OEAroModel_MDL">\n'
        '    <LibraryCharges version="0.3">\n'
    )

    def __init__(self) -> None:
        self._residues: list[tuple[int, str]] = []
        self._molecules = tempfile.SpooledTemporaryFile(1 << 20, "w+", encoding="utf-8")  # noqa: SIM115
        self._chains: list[_Chain] = []
        self._whole: set[bytes] = set()
        self._sites: list[str] = []
        self._seen: dict[bytes, list[tuple[Identity, str]]] = {}

    def add(self, result: Result) -> str:
        record = record_of(result)
        charges, name = record.carried_charges(), one_line(record.name)
        sites = with_charges(record.provenance.fit.virtual_sites)
        if any(
            a.GetNumRadicalElectrons() and not is_metal(a.GetAtomicNum()) for a in atoms_of(record.molecule)
        ):
            raise InputError("OpenFF has no radicals, so no pattern can match one. Write mol2 or JSON.")
        key = _key(record.molecule)
        if not isinstance(result, ResidueResult) and self._added_as_chain(record, key):
            return ""
        isomer = fitted_isomer(record.molecule, record.conformers_for("fitted"))
        # In a topology, each fragment of a salt is a molecule of its own.
        pieces = [result.atoms] if isinstance(result, ResidueResult) else Chem.GetMolFrags(isomer)
        new: list[tuple[Identity, str]] = []
        text = site_text = ""
        for atoms in pieces:
            _check_piece(isomer, atoms, charges)
            pattern = Pattern(isomer, atoms)
            pattern.check(charges)
            identity = pattern.identity(charges)
            # Two fits can differ in their sites alone.
            bare = pattern.identity(bare_charges(charges, sites)) if sites else identity
            identity = replace(identity, charges=identity.charges + bare.charges)
            if _is_new(identity, [*self._seen.get(identity.graph, []), *new]):
                new.append((identity, name))
                entries = [(smirks, charges[tagged].tolist()) for smirks, tagged in pattern.entries()]
                text += _text(entries, name, result.method)
                site_text += site_entries(pattern, sites) if sites else ""

        if site_text:
            self._sites.append(site_text)
        if isinstance(result, ResidueResult):
            self._residues.append((len(result.atoms), text))
        else:
            self._molecules.write(text)
            self._whole.add(key)
        for entry in new:
            self._seen.setdefault(entry[0].graph, []).append(entry)
        return ""

    def _added_as_chain(self, record: Record, key: bytes) -> bool:
        """Whether short patterns serve. Where they would change an earlier chain, it needs a whole one."""
        molecule, charges = record.molecule, record.carried_charges()
        for other in self._chains:
            if key and key == other.key and contradicts(other.entries, molecule, charges):
                raise _conflict(other.record.name)
        if key in self._whole or (entries := local_entries(record)) is None:
            return False
        for other in self._chains:
            if contradicts(entries, other.record.molecule, other.record.carried_charges()):
                if key:
                    return False
                raise _conflict(other.record.name)
        # A force field's own charges, such as those of its water, are not written.
        if record.provenance.settings["keep"] in (None, "given"):
            for atoms in Chem.GetMolFrags(molecule):
                _check_piece(molecule, atoms, charges)
        self._chains.append(_Chain(record, key, entries))
        return True

    def finish(self) -> Iterator[str]:
        yield from (text for _, text in sorted(self._residues))
        for chain in self._chains:
            yield _text(chain.entries, one_line(chain.record.name), chain.record.provenance.method)
        self._molecules.seek(0)
        yield from self._molecules
        yield "    </LibraryCharges>\n"
        if self._sites:
            yield '    <VirtualSites version="0.3" exclusion_policy="parents">\n'
            yield from self._sites
            yield "    </VirtualSites>\n"
        yield "</SMIRNOFF>\n"

    def close(self) -> None:
        self._molecules.close()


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
    if len(atoms) == 3 and sorted(molecule.GetAtomWithIdx(a).GetAtomicNum() for a in atoms) == [1, 1, 8]:
        warn("The OFFXML has charges for water, which replace those of the force field's water model.")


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


def _text(entries: list[Entry], name: str, method: str) -> str:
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
