"""Built-in sites in a series and in a job file."""

import numpy as np
import pytest
from command_line import cli
from openff_support import SAGE, charges_of, force_field, system_charges

from openff_chargefit import ChargeResult, create_interchange, fit_series

pytestmark = pytest.mark.shared_cache


def test_a_ligand_without_a_site_shares_its_core_in_both_fits(tmp_path):
    results = fit_series(["OCCCCCl", "OCCCCF"], virtual_sites="halogens", level="hf/sto-3g", jobs=1)
    assert [len(own.site_charges) for own in results] == [1, 0]
    shared = [own.provenance["fit"]["series"]["shared"] for own in results]
    molecules = [own.to_openff() for own in results]
    assert shared[0]
    for charges in ([own.charges for own in results], list(map(charges_of, molecules))):
        np.testing.assert_allclose(
            *(np.sort(q[at]) for q, at in zip(charges, shared, strict=True)), atol=1e-9
        )
    system = create_interchange(force_field(SAGE), molecules, molecules).to_openmm()
    expected = [*results[0].charges, *results[1].charges, *results[0].site_charges]
    np.testing.assert_allclose(system_charges(system), expected, atol=1e-9)
    results[1].write(tmp_path / "x.json")
    assert ChargeResult.load(tmp_path / "x.json") == results[1]


def test_a_job_takes_a_name_for_the_built_in_sites_beside_a_folder_of_that_name(tmp_path):
    (tmp_path / "halogens").mkdir()
    lines = ["format_version = 1", 'smiles = "ClCS"', 'level = "hf/sto-3g"', 'output = "x.json"']
    (tmp_path / "job.toml").write_text("\n".join([*lines, 'virtual_sites = ["halogens", "lone-pairs"]']))
    assert cli("run", tmp_path / "job.toml")[0] == 0
    assert len(ChargeResult.load(tmp_path / "x.json").site_charges) == 3
