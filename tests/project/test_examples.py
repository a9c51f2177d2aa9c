"""Every example, and the README's Python, runs as a user would run it."""

import re
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import example_checks
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


MARKS = {
    "gdac_protein": pytest.mark.filterwarnings("ignore:.*initial charges for guanidinium"),
    # openmmforcefields calls Interchange itself, which says this of any force field with virtual sites.
    "template_generators": [
        pytest.mark.programs("antechamber"),
        pytest.mark.filterwarnings("ignore:Preset charges were provided"),
    ],
}
EXAMPLES = [
    pytest.param(path, id=path.stem, marks=MARKS.get(path.stem, ()))
    for path in sorted((ROOT / "examples").glob("*.py"))
]


@pytest.mark.parametrize("example", EXAMPLES)
@pytest.mark.slow
def test_example(example, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(example)])
    check = getattr(example_checks, example.stem, None)
    assert check, f"Say in tests/helpers/example_checks.py what {example.name} must show."
    variables = runpy.run_path(str(example), run_name="__main__")
    printed = capsys.readouterr().out
    check(SimpleNamespace(**variables), printed)
    assert not re.search(r"\bnan\b", printed)


def test_readme_builds_a_system_with_its_charges():
    import openmm

    names = {}
    for block in re.findall(
        r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL
    ):
        exec(block, names)
    (force,) = (force for force in names["system"].getForces() if isinstance(force, openmm.NonbondedForce))
    charges = [force.getParticleParameters(atom)[0]._value for atom in range(force.getNumParticles())]
    assert charges == pytest.approx(names["result"].charges)


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!http|#)([\w./-]+\.\w+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
