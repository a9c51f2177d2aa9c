"""What `charge_scale` refuses before the long work."""

from rdkit import Chem

from openff_chargefit.chemistry.scaling import has_ions
from openff_chargefit.errors import InputError
from openff_chargefit.options.settings import Settings

ONE_COMPLEX = (
    "Its ions are fitted as one complex, in which charge moves between them, and `charge_scale` would count "
    "that twice. Leave the coordinates out (conformers=1), so that each ion is fitted on its own, or hold "
    "each one's whole charge with a GroupSum."
)


def scales(molecule: Chem.Mol, settings: Settings) -> bool:
    """Whether the option changes any of this molecule's charges."""
    return settings.charge_scale not in (None, 1) and has_ions(molecule)


def check_scalable(molecule: Chem.Mol, settings: Settings) -> None:
    if scales(molecule, settings) and settings.keep is not None:
        raise InputError(
            "It has a net charge, so `charge_scale` would multiply all its charges, also those that `keep` "
            "holds. Leave one of them out."
        )


def check_single(molecule: Chem.Mol, settings: Settings) -> None:
    """Of what is fitted as a whole without constraints, so that the refusal need not wait for the SCF."""
    if scales(molecule, settings) and len(Chem.GetMolFrags(molecule)) > 1:
        raise InputError(ONE_COMPLEX)
