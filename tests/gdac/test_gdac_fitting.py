"""fit_parameters, the file of its result, and their use."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_line import charges_in, cli
from rdkit import Chem

from openff_chargefit import InputError, fit_charges, fit_many
from openff_chargefit.core.units import BOHR, DEBYE
from openff_chargefit.equalisation.objective import Case, Objective
from openff_chargefit.equalisation.parameters import ELECTRONEGATIVITY
from openff_chargefit.equalisation.schemes import PAPER
from openff_chargefit.gdac import GdacModel, Parameters, Reference, fit_parameters
from openff_chargefit.gdac_fit import planned, references_of
from validation import gdac

FIXTURE = Path(__file__).parents[1] / "data" / "gdac_parameters_v1.json"
NAMES = "methanol", "ethanol", "formic_acid", "acetic_acid", "methyl_formate", "propane"


def made_up(name):
    """What the published parameters give, in the place of quantum chemistry."""
    molecule = gdac.geometry(name)
    xyz = molecule.GetConformer().GetPositions()
    charges = GdacModel(molecule).charges(xyz)
    return Reference(molecule, xyz, charges @ xyz / BOHR * DEBYE, charges)


def test_a_fit_to_gdacs_own_results_predicts_them_for_another_molecule():
    parameters = fit_parameters(map(made_up, NAMES))
    assert set(parameters.values) == {"H1", "C1", "C2", "O1", "O2"}
    other = made_up("methyl_propanoate")
    charges = GdacModel(other.molecule, parameters).charges(other.coordinates)
    assert charges == pytest.approx(other.mulliken, abs=0.02)
    with pytest.raises(InputError, match=r"no type for atom \d \(N\)"):
        GdacModel(gdac.geometry("ethylamine"), parameters)


def test_the_derivatives_agree_with_finite_differences():
    points = np.random.default_rng(0).normal(size=(30, 3)) + 8
    references = [
        replace(made_up(name), points=points, potential=points[:, 0] / 99) for name in ("acetate", "urea")
    ]
    cases = [Case(reference, PAPER, with_potential=True) for reference in references]
    rows = np.array([list(ELECTRONEGATIVITY).index(name) for case in cases for name in case.graph.types])
    objective, values, weights = Objective(cases), np.array(list(ELECTRONEGATIVITY.values())), (1, 2, 3, 4)
    charges = objective.charges(values, rows)
    assert charges == pytest.approx(np.concatenate([one.mulliken for one in references]), abs=1e-12)
    step = 1e-6 * np.random.default_rng(1).normal(size=values.shape)
    up, down = (objective.residuals(objective.charges(values + s, rows), weights) for s in (step, -step))
    change = objective.jacobian(charges, objective.derivatives(values, rows), weights) @ step.ravel()
    assert change == pytest.approx((up - down) / 2, abs=2e-3 * np.abs(change).max())


@pytest.mark.slow
def test_the_procedure_reaches_the_papers_error_on_its_molecules():
    size, _, vector = gdac.fit_errors(None, as_the_paper=True)
    assert size < gdac.PUBLISHED_RMS
    assert vector < gdac.fit_errors("gdac", as_the_paper=True)[2]


@pytest.mark.slow
@pytest.mark.shared_cache
def test_references_are_computed_at_the_papers_level():
    methanol = gdac.geometry("methanol")
    (reference,) = references_of(planned(methanol, {}))
    assert np.linalg.norm(reference.dipole) == pytest.approx(1.6633, abs=0.01)  # Table 1
    assert reference.dipole @ made_up("methanol").dipole > 0.95 * 1.6633 * 1.5925  # Table 4
    parameters = fit_parameters([methanol, ("O", {"conformers": 1})], "gdac-extended", potential_weight=1)
    assert parameters.fit["structures"] == 2
    assert GdacModel(methanol, parameters).charges(
        reference.coordinates
    ) @ reference.coordinates / BOHR * DEBYE == pytest.approx(reference.dipole, abs=0.5)


@pytest.mark.parametrize(
    ("molecules", "options", "message"),
    [
        ("CO", {}, "a list"),
        ([], {}, "at least one"),
        (["CO", "CCl"], {}, r"atom 1 \(Cl\)"),
        (["CO"], {"types": "mmff"}, "gdac-extended"),
        (["CO"], {"constraints": []}, "Unknown option"),
        (["CO"], {"potential_weight": -1}, "potential_weight"),
        ([made_up("ethanol")], {"potential_weight": 1}, "`potential`"),
        ([replace(made_up("ethanol"), dipole=[1, np.nan, 0])], {}, r"molecules\[0\].*`dipole`"),
        ([replace(made_up("ethanol"), mulliken=np.ones(9))], {}, "add up to 9"),
        ([replace(made_up("ethanol"), coordinates=made_up("ethanol").coordinates / BOHR)], {}, "ångström"),
    ],
)
def test_bad_input(molecules, options, message):
    with pytest.raises(InputError, match=message):
        fit_parameters(molecules, **options)


def test_version_1_opens_and_is_saved_unchanged(tmp_path):
    parameters = Parameters.load(FIXTURE)
    assert parameters.values["O1"] == (3.5, 1.0)
    parameters.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == FIXTURE.read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_another_editor(tmp_path, encoding):
    (tmp_path / "p.json").write_text(FIXTURE.read_text(), encoding=encoding, newline="\r\n")
    assert Parameters.load(tmp_path / "p.json") == Parameters.load(FIXTURE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "later release"),
        ('"format"', '"form"', "`format`"),
        ('"O1"', '"O9"', "not an atom type"),
        ('"O1"', '"C1"', "twice"),
        ("3.5", "NaN", "finite"),
        ("3.5", "-3.5", "positive"),
        ("}\n}", "", "not JSON"),
    ],
)
def test_a_bad_file(tmp_path, old, new, message):
    (tmp_path / "p.json").write_text(FIXTURE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"p.json cannot be read.*{message}"):
        fit_charges("CO", "gdac", parameters=tmp_path / "p.json")


def test_fit_charges_uses_and_records_the_parameters():
    methanol = gdac.geometry("methanol")
    expected = GdacModel(methanol, FIXTURE).charges(methanol.GetConformer().GetPositions())
    result = fit_charges(methanol, "gdac", parameters=Parameters.load(FIXTURE), symmetrize=False)
    assert result.charges == pytest.approx(expected)
    assert np.abs(expected - made_up("methanol").mulliken).max() > 0.01
    recorded = result.provenance["settings"]["parameters"]
    assert recorded["values"] == json.loads(FIXTURE.read_text())["values"]
    (again,) = fit_many([methanol], "gdac", parameters=recorded, symmetrize=False, jobs=1)
    assert again.charges == pytest.approx(expected)


def test_the_flag_and_the_job_key(tmp_path):
    methanol = gdac.geometry("methanol")
    Chem.MolToMolFile(methanol, str(tmp_path / "m.sdf"))
    (tmp_path / "p.json").write_text(FIXTURE.read_text())
    (tmp_path / "job.toml").write_text(
        'format_version = 1\nmethod = "gdac"\nfile = "m.sdf"\nparameters = "p.json"'
    )
    expected = fit_charges(methanol, "gdac", parameters=FIXTURE).charges
    for command in (
        ("assign", tmp_path / "m.sdf", "-m", "gdac", "--parameters", FIXTURE),
        ("run", tmp_path / "job.toml"),
    ):
        status, table, errors = cli(*command)
        assert status == 0, errors
        assert charges_in(table) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("method", "message"), [("gdac-extended", "types of 'gdac'"), ("resp", "no use for")]
)
def test_parameters_need_their_own_method(method, message):
    with pytest.raises(InputError, match=message):
        fit_charges("CO", method, parameters=FIXTURE)
