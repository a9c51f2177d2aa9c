"""Stores one of everything with the released package, and notes what it reports. See ../README.md."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
from rdkit import Chem

from openff_chargefit import FixedCharge, fit_charges, fit_residue
from openff_chargefit.cli import main

HERE = Path(__file__).resolve().parent
POINT = [4.0, -5.0, 3.0]
FIELDS = ["name", "method", "charges", "conformers", "rrms", "dipole", "provenance", "site_charges"]
FIELDS += ["site_positions", "zeta", "screening_electrons", "dipoles", "quadrupoles"]
SITES = """<SMIRNOFF version="0.3" aromaticity_model="OEAroModel_MDL">
<VirtualSites version="0.3" exclusion_policy="parents">
<VirtualSite type="BondCharge" smirks="[#17:1]-[#6:2]" match="all_permutations" distance="1.3 * angstrom"
charge_increment1="0 * elementary_charge" charge_increment2="0 * elementary_charge"/>
</VirtualSites></SMIRNOFF>"""


def reported(result):
    """All that the public interface tells of a result, as JSON data."""
    if hasattr(result, "atoms"):
        found = {name: getattr(result, name) for name in ("name", "method", "atoms", "charges")}
        found["capped"] = reported(result.capped)
    else:
        found = {name: getattr(result, name) for name in FIELDS}
        found["potential"] = result.potential(POINT)
        if result.dipoles is None:
            found["smiles"] = Chem.CanonSmiles(Chem.MolToSmiles(result._record.molecule))
    return json.loads(json.dumps(found, default=lambda array: np.asarray(array).tolist()))


def make():
    from openff.toolkit import ForceField

    water = Chem.MolFromMolFile(str(HERE.parent / "geometries/b3lyp_6-31gd/water.sdf"), removeHs=False)
    results = {
        "resp": fit_charges("CO methanol", constraints=[FixedCharge([1], -0.6)]),
        "gdac": fit_charges("NC=O formamide", "gdac"),
        "chelp-bow": fit_charges("O water", "chelp-bow", force_field="amber-1998"),
        "salt": fit_charges("[NH4+].[Cl-] salt"),
        "fds": fit_charges("O water", "fds"),
        "mame": fit_charges("O water", "mame"),
        "sites": fit_charges("CCl chloromethane", virtual_sites=ForceField(SITES)),
        "residue": fit_residue("CC(=O)NCC(=O)NC GLY", conformers=1, level="hf/sto-3g"),
    }
    for name, result in results.items():
        result.write(HERE / f"{name}.json")
        (HERE / f"{name}.pickle").write_bytes(pickle.dumps(result))
    results["sites"].to_openff().to_file(HERE / "sites.sdf", "sdf")
    results["resp"].write(HERE / "resp.sdf")
    results["cached"] = fit_charges(water, conformers="input", optimize="xtb", cache=HERE / "cache")
    lines = [f"{json.dumps(name)}: {json.dumps(reported(result))}" for name, result in results.items()]
    (HERE / "reported.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for job in HERE.glob("*.toml"):
        try:
            main(["run", str(job), "--no-cache", "-o", str(job.with_suffix(".json"))])
        except SystemExit as end:
            assert not end.code


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    make()
