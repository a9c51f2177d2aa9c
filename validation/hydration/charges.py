"""Each method's charges for FreeSolv's molecules, as a user gets them from SMILES with the defaults."""

import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from rdkit import Chem

from openff_chargefit import ChargeFitError, fit_charges
from openff_chargefit.chemistry.molecule import with_conformers
from validation.hydration.freesolv import Entry
from validation.hydration.molecules import molecule_of, own_charges, positions_of

_PLAIN = (
    "resp",
    "resp-amber",
    "resp2",
    "mk",
    "chelp",
    "chelpg",
    "chelmo",
    "mame-charges",
    "gdac",
    "gdac-extended",
)
OURS = {name: {"method": name} for name in _PLAIN} | {
    "ensemble": {"conformers": "ensemble"},
    "chelp-bow": {"method": "chelp-bow", "force_field": "openff-2.2.1.offxml"},
}


def charges_of(entry: Entry, method: str) -> np.ndarray | None:
    """In the topology's order. `None` if the method refuses the molecule."""
    if method in PEERS:
        return PEERS[method](entry)
    try:
        with warnings.catch_warnings(action="ignore"):
            return fit_charges(molecule_of(entry), **OURS[method]).charges
    except ChargeFitError:
        return None


def _nagl(entry: Entry) -> np.ndarray | None:
    from openff.toolkit import Molecule

    molecule = Molecule.from_rdkit(
        molecule_of(entry), allow_undefined_stereo=True, hydrogens_are_explicit=True
    )
    try:
        molecule.assign_partial_charges("openff-gnn-am1bcc-1.0.0.pt")
    except ValueError:
        return None
    return molecule.partial_charges.m


def _abcg2(entry: Entry) -> np.ndarray | None:
    """From antechamber, starting at FreeSolv's coordinates."""
    with tempfile.TemporaryDirectory() as name:
        Chem.MolToMolFile(with_conformers(molecule_of(entry), [positions_of(entry)]), f"{name}/in.sdf")
        command = "antechamber -i in.sdf -fi sdf -o out.mol2 -fo mol2 -c abcg2 -at gaff2 -dr no"
        if subprocess.run(command.split(), cwd=name, capture_output=True).returncode:
            return None
        rows = Path(name, "out.mol2").read_text().split("@<TRIPOS>")[2].splitlines()[1:]
    charges = np.array([float(row.split()[-1]) for row in rows])
    return charges - charges.mean()


PEERS = {"AM1-BCC": lambda entry: own_charges(entry.topology), "NAGL": _nagl, "ABCG2": _abcg2}
