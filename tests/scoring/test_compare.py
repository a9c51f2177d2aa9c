"""Methods side by side: one wavefunction, the same points, and the command."""

import pickle
import sys

import numpy as np
import pytest
import sample_files
from rdkit import Chem
from scipy.spatial import KDTree
from support import embedded, geometry, positions, turned

from openff_chargefit import ChargeFitError, ChargeFitWarning, FixedCharge, compare, fit_charges
from openff_chargefit.cli import main
from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import BOHR
from openff_chargefit.methods import METHODS
from openff_chargefit.parts import Harmonic, MerzKollman, Method, Stage
from openff_chargefit.qm.engine import scf
from openff_chargefit.scoring.points import scoring_nodes
from openff_chargefit.scoring.scorer import Weighting

pytestmark = pytest.mark.shared_cache

SMALL = {"level": "hf/3-21g"}


@pytest.fixture
def scfs(monkeypatch):
    """The SCFs that a test runs."""
    jobs, run = [], scf.run_scf
    monkeypatch.setattr(scf, "run_scf", lambda job, *rest: jobs.append(job) or run(job, *rest))
    return jobs


@pytest.fixture(scope="module")
def wavefunction():
    result = fit_charges(geometry("methanol"), conformers="input", **SMALL)
    return result._record.quantum[0].wavefunctions[0]


def test_every_method_shares_one_geometry_and_one_scf(scfs):
    # It has coordinates, which gdac alone would take by default.
    molecule = embedded("CO")
    found = compare(molecule, force_field="amber-1998", cache=False, **SMALL)
    assert len(scfs) == 1
    assert list(found.scores) == list(found.results) == [name for name in METHODS if name != "resp2"]
    for result in found.results.values():
        # The SCF takes the atoms in the cache's order.
        assert np.sort(result.conformers[0], axis=0) == pytest.approx(
            np.sort(scfs[0].coordinates * BOHR, axis=0)
        )
    assert found.results["mk"].charges == pytest.approx(
        fit_charges(molecule, "mk", **SMALL).charges, abs=1e-6
    )

    # Each wins at what it was made for.
    def best(figure):
        return min(found.scores, key=lambda name: getattr(found.scores[name], figure))

    assert best("epsilon_all") in ("ods", "fds")
    assert best("rrms") == "mame"
    assert found.scores["chelp-bow"].moment_errors[0] < 1e-3 < found.scores["mk"].moment_errors[0]
    rows = {line.split()[0]: line.split() for line in str(found).splitlines()[4 : 4 + len(found.scores)]}
    assert {name: row[1] for name, row in rows.items()} == {
        n: f"{s.rrms:.3f}" for n, s in found.scores.items()
    }
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


@pytest.mark.parametrize("name", ["water", "methane", "ethylene"])
def test_no_method_is_fitted_on_a_scoring_point(name):
    record = fit_charges(geometry(name), conformers="input", level="hf/sto-3g")._record
    scene = record.quantum[0].scene(Weighting.generic(record.quantum[0].numbers).probe)
    tree = KDTree(scoring_nodes(scene)[0])
    for method in METHODS.values():
        if method.fits_potential:
            assert tree.query(method.sampling.samples(scene).points)[0].min() > 1e-4


def test_equal_charges_score_the_same_whatever_the_method():
    held = [FixedCharge("[#8]", -0.7)]
    found = compare("O", ["resp", "chelp", "chelpg"], constraints=held, **SMALL)
    assert len({round(result.rrms, 6) for result in found.results.values()}) == 3
    for figure in ("rrms", "boltzmann_error", "epsilon_all"):
        assert np.ptp([getattr(score, figure) for score in found.scores.values()]) < 1e-9


def test_a_method_that_fails_is_listed(monkeypatch):
    monkeypatch.setitem(sys.modules, "openff.toolkit", None)
    found = compare("Cl", ["gdac", "chelp-bow", "mk"], **SMALL)
    assert list(found.scores) == ["mk"]
    assert found.skipped["gdac"].startswith("GDAC has no type")
    assert "amber-1998" in found.skipped["chelp-bow"]
    assert "gdac is left out" in str(found)
    with pytest.raises(ChargeFitError, match=r"None of the methods.*gdac: GDAC has no type"):
        compare("Cl", "gdac", **SMALL)


def test_each_method_gets_the_options_that_it_takes():
    names = ["mk", "chelp", "ods", "fds", "gdac"]
    found = compare("O", names, density=3, shells=[1.5, 1.9], scale=1.2, **SMALL)
    assert list(found.results) == names
    sampling = {name: result.provenance["parts"].get("sampling") for name, result in found.results.items()}
    assert sampling["mk"]["density"] == sampling["fds"]["density"] == 3
    assert sampling["mk"]["shells"] == [1.5, 1.9] != sampling["chelp"]["shells"]
    assert found.results["ods"].provenance["settings"]["scale"] == 1.2
    assert found.scores["gdac"].reference == "hf/3-21g"


def test_conformers_and_their_weights_reach_gdac():
    molecule = geometry("water")
    xyz = positions(molecule)
    # mk counts the turned copy as a conformer of its own, and the others as a repeat.
    conformers = [xyz, turned(xyz, 1), 1.02 * xyz]
    found = compare(
        molecule, ["mk", "resp", "gdac"], conformers=conformers, conformer_weights="boltzmann", **SMALL
    )
    weights = {name: result.provenance["fit"]["weights"][0] for name, result in found.results.items()}
    assert len(weights["mk"]) == 3
    assert weights["gdac"] == pytest.approx(weights["resp"])
    assert found.scores["resp"].layer_errors == pytest.approx(
        found.results["resp"].diagnostics().layer_errors
    )


def test_a_salt_is_compared_fragment_by_fragment(tmp_path):
    found = compare("[NH4+].[O-]C=O", ["resp", "gdac"], level="hf/sto-3g")
    assert found.scores["resp"].rrms < found.scores["gdac"].rrms < 0.1
    found.write(tmp_path / "salt.html")


def test_resp2_says_that_it_has_other_wavefunctions():
    found = compare("O", ["resp", "resp2"], **SMALL)
    assert found.scores["resp2"].reference == "hf/3-21g"
    assert found.scores["resp2"].rrms > found.scores["resp"].rrms
    assert sum("resp2 was fitted to other wavefunctions" in note for note in found.notes) == 1


def test_a_composed_method_brings_its_level():
    mine = Method("mine", MerzKollman(), stages=[Stage(Harmonic(1.0))], level="hf/3-21g")
    found = compare("O", [mine, "gdac"])
    assert found.reference == "hf/3-21g"
    assert found.results["mine"].charges == pytest.approx(fit_charges("O", mine).charges)
    assert list(compare("O", [mine, "mk"], **SMALL).scores) == ["mine", "mk"]
    with pytest.raises(ChargeFitError, match="differ in `level`"):
        compare("O", [mine, "mk"])


def test_a_given_wavefunction_serves_every_method(wavefunction, no_long_work):
    shuffled = Chem.RenumberAtoms(geometry("methanol"), [5, 3, 1, 0, 2, 4])
    given, perceived = (compare(m, ["resp", "gdac", "resp2"], esp=wavefunction) for m in (shuffled, None))
    assert list(given.skipped) == ["resp2"]
    for name in ("resp", "gdac"):
        assert given.scores[name].rrms == pytest.approx(perceived.scores[name].rrms, rel=1e-3)


@pytest.mark.parametrize("has_atoms", [True, False])
def test_points_are_held_out_of_a_file_of_points(wavefunction, has_atoms, no_long_work):
    molecule = geometry("methanol")
    scene = fit_charges(molecule, esp=wavefunction)._record.quantum[0].scene()
    points = MerzKollman(density=2).samples(scene).points
    values = wavefunction.potential(points)
    source = SampledPotential(points, values, scene.coordinates if has_atoms else None, origin="a.esp")
    found = compare(molecule, esp=source)
    assert {"chelp-bow", "chelmo"} <= set(found.skipped)
    assert {"resp", "mk", "ods", "gdac"} <= set(found.scores)
    assert not found.warnings

    result = found.results["mk"]
    held = KDTree(result._record.quantum[0].sampled.points).query(points)[0] > 0
    assert held.sum() == len(points) // 5
    missed = result.potential(points[held] * BOHR) - values[held]
    assert found.scores["mk"].rrms == pytest.approx(np.linalg.norm(missed) / np.linalg.norm(values[held]))
    assert found.scores["mk"].epsilon_all is None
    assert "ε_all" not in str(found)
    assert "This needs a wavefunction" in found._repr_html_()


def test_a_cube_is_scored_outside_the_atoms(wavefunction, no_long_work):
    axis = np.arange(-9.0, 9.1, 0.6) + 0.01
    points = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3) + wavefunction.coordinates.mean(
        0
    )
    cube = SampledPotential(points, wavefunction.potential(points), wavefunction.coordinates, volume=True)
    scored, whole = (
        compare(geometry("methanol"), "resp", esp=esp).scores["resp"] for esp in (cube, wavefunction)
    )
    assert scored.rrms == pytest.approx(whole.rrms, rel=0.1)


def test_each_warning_comes_once_with_its_methods():
    with pytest.warns(ChargeFitWarning) as caught:
        found = compare("[Li]F", ["mk", "fds"], **SMALL)
    assert [str(warning.message).split(": ", 1)[1] for warning in caught] == list(found.warnings)
    assert [text[:29] for text in found.warnings] == ["fds: FDS also screens the s- "]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["C(("], {}, "not valid SMILES"),
        (["O", ["chelpgg"]], {}, "Did you mean 'chelpg'"),
        (["O", []], {}, "at least one method"),
        (["O", 3], {}, "Unknown method"),
        (["O"], {"densty": 2}, "Did you mean 'density'"),
        (["O", ["mk"]], {"scale": 2}, "None of these methods has a use for `scale`"),
        (["O"], {"multiplicity": 2}, "impossible"),
        (["O", [Method("a", MerzKollman()), Method("a", MerzKollman(2))]], {}, "Two different methods"),
    ],
)
def test_bad_input_is_refused_at_once(arguments, options, message, no_long_work):
    with pytest.raises(ChargeFitError, match=message):
        compare(*arguments, **options)


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["compare", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def test_the_command_prints_the_table_and_writes_the_page(capsys, tmp_path):
    molecule = geometry("water")
    molecule.SetProp("_Name", "[bold]water\x1b[2J")
    Chem.MolToMolFile(molecule, str(source := tmp_path / "water.sdf"))
    flags = ["-m", "resp,MK", "-m", "gdac", "--level", "hf/3-21g", "--conformers", "input"]
    status, out, _ = run(capsys, source, *flags, "-o", tmp_path / "report.html")
    expected = compare(molecule, ["resp", "mk", "gdac"], conformers="input", **SMALL)
    assert status == 0
    assert out.splitlines() == ["[bold]water\\x1b[2J against hf/3-21g", *str(expected).splitlines()[1:]]
    assert "Error of gdac on the surface" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_command_takes_a_quantum_file(capsys, tmp_path, no_long_work):
    source = sample_files.write(tmp_path, "methanol.esp", sample_files.gaussian_esp())
    status, out, _ = run(capsys, source, "-m", "mk")
    assert (status, out.splitlines()[0].split()[-2:]) == (0, ["against", "methanol.esp"])
    assert run(capsys, "--esp", source, "-m", "mk")[1].splitlines()[1:] == out.splitlines()[1:]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "no input"),
        (["O", "-o", "water.sdf"], "must end in .html"),
        (["O", "-o", "missing/report.html"], "no folder"),
    ],
)
def test_the_command_refuses_before_the_long_work(
    arguments, message, capsys, tmp_path, monkeypatch, no_long_work
):
    monkeypatch.chdir(tmp_path)
    status, out, err = run(capsys, *arguments)
    assert (status, out, list(tmp_path.iterdir())) == (1, "", [])
    assert message in err
