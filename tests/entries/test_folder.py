"""The output folder loses nothing."""

import shutil
from pathlib import Path

import pytest
from entry_files import CHEAP, entry, run

from openff_chargefit import ConvergenceError, InputError
from openff_chargefit.cache.store import Cache
from openff_chargefit.entries import fits

pytestmark = pytest.mark.usefixtures("no_amber")


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_without_ambertools_it_writes_what_it_can_and_a_second_run_computes_nothing(tmp_path, monkeypatch):
    done, notices = run(tmp_path, entry("URE"), folder := tmp_path / "new" / "system")
    assert [file.name for file in done.files] == ["prepared.pdb", "residues.offxml"]
    assert "conda install -c conda-forge ambertools" in notices
    assert sum(done.residues[0].charges.values()) == pytest.approx(0, abs=1e-7)

    (folder / "notes.txt").write_text("mine")
    before = contents(folder)
    recall = Cache.recall
    monkeypatch.setattr(Cache, "recall", lambda own, kind, key, _: recall(own, kind, key, pytest.fail))
    run(tmp_path, entry("URE"), folder)
    assert contents(folder) == before


@pytest.fixture
def folder(tmp_path):
    run(tmp_path, entry("GLY GLY"), tmp_path / "system")
    return tmp_path / "system"


def test_an_edited_file_is_not_replaced(tmp_path, folder):
    (folder / "prepared.pdb").write_text("mine")
    with pytest.raises(InputError, match=r"prepared\.pdb is not replaced, because it has been edited"):
        run(tmp_path, entry("GLY GLY"), folder)
    assert (folder / "prepared.pdb").read_text() == "mine"


def test_another_entry_s_files_are_not_replaced(tmp_path, folder, no_long_work):
    with pytest.raises(InputError, match="another entry"):
        run(tmp_path, entry("URE"), folder)


def test_a_failed_fit_leaves_the_folder_as_it_was(tmp_path, folder, monkeypatch):
    def fail(*_):
        raise ConvergenceError("No.")

    before = contents(folder)
    monkeypatch.setattr(fits, "run", fail)
    for output in (folder, tmp_path / "new"):
        with pytest.raises(ConvergenceError):
            run(tmp_path, entry("GLY GLY"), output, refit="A:1")
    assert contents(folder) == before
    assert not (tmp_path / "new").exists()


def test_a_failure_while_the_files_are_moved_is_undone(tmp_path, folder, monkeypatch):
    before, replace = contents(folder), type(folder).replace

    def failing(source, target):
        if source.name == ".parametrize.json" and target.parent == folder:
            raise OSError("The disk is full")
        return replace(source, target)

    monkeypatch.setattr(type(folder), "replace", failing)
    with pytest.raises(InputError, match="The disk is full"):
        run(tmp_path, entry("GLY GLY GLY"), folder)
    assert contents(folder) == before


def test_a_file_is_no_folder(tmp_path, no_long_work):
    with pytest.raises(InputError, match="not a folder"):
        run(tmp_path, entry("URE"), tmp_path / "entry.pdb")


def test_a_folder_of_version_1_is_taken_up_and_a_newer_one_is_not(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "data" / "parametrize_format_1", tmp_path / "system")
    run(tmp_path, entry("GLY GLY ALA"), folder)
    assert "ALA" in (folder / "prepared.pdb").read_text()
    record = folder / ".parametrize.json"
    record.write_text(record.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(InputError, match="newer"):
        run(tmp_path, entry("GLY GLY ALA"), folder)


def test_a_residue_that_no_pattern_picks_out_stops_no_other_file(tmp_path):
    text = entry("AMH")  # trans across its ring
    done, notices = run(tmp_path, text, tmp_path / "out", method="gdac-extended", **dict.fromkeys(CHEAP))
    assert "residues.offxml has no charges for it" in notices
    assert [file.name for file in done.files] == ["prepared.pdb", "residues.offxml"]
