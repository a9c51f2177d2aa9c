"""Score gdac-extended on the test set, and count the drug-like molecules that it covers.

    python -m training.scores

NAGL is scored where openff-nagl and its models are installed, as environment.yml does.
"""

import random
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.util import find_spec

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import AllChem

from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, recorded
from openff_chargefit.gdac import GdacModel, Reference
from training.molecules import library
from training.structures import structures

NAGL = "openff-gnn-am1bcc-1.0.0.pt"
SAMPLE = 400


def gdac(parameters: str, reference: Reference) -> Array | None:
    with suppress(InputError):
        return GdacModel(reference.molecule, parameters).charges(reference.coordinates)
    return None


def mmff(reference: Reference) -> Array | None:
    properties = AllChem.MMFFGetMoleculeProperties(Chem.Mol(reference.molecule))
    atoms = range(reference.molecule.GetNumAtoms())
    return properties and np.array([properties.GetMMFFPartialCharge(index) for index in atoms])


def gasteiger(reference: Reference) -> Array | None:
    AllChem.ComputeGasteigerCharges(molecule := Chem.Mol(reference.molecule))
    charges = np.array([atom.GetDoubleProp("_GasteigerCharge") for atom in molecule.GetAtoms()])
    return charges if np.isfinite(charges).all() else None


def nagl() -> Callable[[Reference], Array | None]:
    from openff.nagl import GNNModel
    from openff.nagl_models import validate_nagl_model_path
    from openff.toolkit import Molecule

    model = GNNModel.load(validate_nagl_model_path(NAGL), eval_mode=True)

    def charges(reference: Reference) -> Array | None:
        molecule = Molecule.from_rdkit(
            reference.molecule, allow_undefined_stereo=True, hydrogens_are_explicit=True
        )
        with suppress(ValueError):  # Outside its domain.
            return model.compute_property(molecule, check_domains=True, error_if_unsupported=True).astype(
                float
            )
        return None

    return charges


def accuracy() -> None:
    methods = {"`gdac-extended`": partial(gdac, "gdac-extended"), "`gdac`": partial(gdac, "gdac")}
    methods |= {"MMFF94": mmff, "Gasteiger": gasteiger}
    if find_spec("openff") and find_spec("openff.nagl_models"):
        methods["NAGL"] = nagl()
    test = structures("test")
    errors = {
        name: {one: one.errors(charges) for one in test if (charges := method(one.reference)) is not None}
        for name, method in methods.items()
    }
    print(f"{len(test)} test molecules.\n")
    print("| Charges | Molecules | Dipole, D | `gdac-extended` on the same | Ratio | Potential, kcal/mol/e |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, own in errors.items():
        both = [one for one in own if one in errors["`gdac-extended`"]]
        theirs, ours = (
            np.sqrt(np.mean(np.square([some[one] for one in both]), axis=0))
            for some in (own, errors["`gdac-extended`"])
        )
        print(
            f"| {name} | {len(both)} | {theirs[0]:.2f} | {ours[0]:.2f} | {ours[0] / theirs[0]:.2f} | "
            f"{theirs[1]:.1f} |"
        )


def coverage(name: str, molecules: list[Chem.Mol]) -> None:
    counts, largest = Counter(), 0.0
    for molecule in molecules:
        counts["all"] += 1
        for parameters in "gdac", "gdac-extended":
            with suppress(InputError), recorded(notes := []):
                charges = GdacModel(molecule, parameters).charges(molecule.GetConformer().GetPositions())
                counts[parameters] += 1
                if parameters == "gdac-extended":
                    counts["warned"] += bool(notes)
                    largest = max(largest, np.abs(charges).max())
    shares = " | ".join(f"{counts[key] / counts['all']:.1%}" for key in ("gdac", "gdac-extended", "warned"))
    print(f"| {name} | {counts['all']} | {shares} | {largest:.2f} |")


def minidrugbank() -> list[Chem.Mol]:
    from openff.toolkit.utils import get_data_file_path

    records = Chem.SDMolSupplier(get_data_file_path("molecules/MiniDrugBank.sdf"), removeHs=False)
    # Some records lack the hydrogens of their acids.
    return [Chem.AddHs(molecule, addCoords=True) for molecule in records if molecule]


def embedded(name: str) -> list[Chem.Mol]:
    molecules = [
        Chem.AddHs(Chem.MolFromSmiles(one)) for one in random.Random(0).sample(library(name), SAMPLE)
    ]
    return [molecule for molecule in molecules if AllChem.EmbedMolecule(molecule, randomSeed=1) == 0]


def main() -> None:
    warnings.simplefilter("ignore")
    accuracy()
    print(
        "\n| Set | Molecules | `gdac` | `gdac-extended` | With a warning | Largest charge, e |\n"
        "|---|--:|--:|--:|--:|--:|"
    )
    coverage("WEHI's screening library, a sample", embedded("WEHI"))
    coverage("OpenFF's MiniDrugBank", minidrugbank())


if __name__ == "__main__":
    with rdBase.BlockLogs():
        main()
