"""Make validation/data/gdac/references.json: python -m validation.gdac_references

It holds the B3LYP dipoles and Mulliken charges of the paper's 50 molecules, to which its procedure is fitted.
"""

import json

import numpy as np
from rdkit import Chem

from openff_chargefit.gdac_fit import planned, references_of
from validation.gdac import REFERENCES, fifty, geometry


def main() -> None:
    rows = []
    for row in fifty():
        molecule = geometry(row["name"])
        # Only diffuse functions reproduce the paper's dipoles of anions.
        level = "b3lyp/6-31+g**" if Chem.GetFormalCharge(molecule) < 0 else "b3lyp/6-31g**"
        (found,) = references_of(planned(molecule, {"level": level}))
        values = {key: (np.round(getattr(found, key), 4) + 0.0).tolist() for key in ("dipole", "mulliken")}
        rows.append(f"    {json.dumps({'name': row['name'], 'level': level, **values})}")
    body = ",\n".join(rows)
    REFERENCES.write_text(f'{{\n  "version": 1,\n  "molecules": [\n{body}\n  ]\n}}\n', encoding="utf-8")


if __name__ == "__main__":
    main()
