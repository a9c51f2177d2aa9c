"""What `charge_scale` adds to an OFFXML file."""

from openff_chargefit.chemistry.scaling import has_ions, scale_factors
from openff_chargefit.errors import InputError, warn
from openff_chargefit.forcefields.library import Entry, tagged_matches
from openff_chargefit.forcefields.scaled_ions import ion_entries
from openff_chargefit.forcefields.smirnoff import as_smirnoff_sees_it
from openff_chargefit.result import Record


class IonScale:
    """The one factor of a file's ions."""

    def __init__(self) -> None:
        self._first: Record | None = None

    def check(self, record: Record) -> None:
        if self._first is None or not has_ions(record.molecule):
            return
        if (theirs := self._first.provenance.charge_scale) != (ours := record.provenance.charge_scale):
            raise InputError(
                f"Its `charge_scale` is {ours:g}, but that of {self._first.name} is {theirs:g}, so the file "
                "would leave a neutral system with a net charge. Fit them with one factor."
            )

    def add(self, record: Record) -> None:
        """Once the file has taken the result."""
        if self._first is None and has_ions(record.molecule):
            self._first = record
            if record.is_scaled:
                warn(
                    "OpenFF's own create_interchange takes scaled ions only with allow_nonintegral_charges="
                    "True. The file also scales the common monatomic ions. Any other ion of your system "
                    "needs the same factor, which openff_chargefit.create_interchange sees to."
                )

    def entries(self) -> list[Entry]:
        """For the force field's own monatomic ions, which would otherwise keep their whole charges."""
        scaled = self._first is not None and self._first.is_scaled
        return ion_entries(self._first.provenance.charge_scale) if self._first and scaled else []


def scaled_entries(entries: list[Entry], record: Record) -> list[Entry]:
    """From short patterns with the charges of `record.unscaled()`."""
    if not record.is_scaled:
        return entries
    scale, seen = record.provenance.charge_scale, as_smirnoff_sees_it(record.molecule)
    factors = scale_factors(record.molecule, scale)
    matched = (atoms[0] for smirks, _ in entries for atoms in tagged_matches(seen, smirks))
    if (factors == 1).any() and any(factors[atom] == 1 for atom in matched):
        raise InputError(
            "Short SMIRKS patterns cannot keep its scaled ions apart from its neutral molecules. Fit each "
            "on its own, or pass the result to create_interchange."
        )
    return [(smirks, [scale * charge for charge in charges]) for smirks, charges in entries]
