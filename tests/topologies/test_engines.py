"""Topologies that the programs make now, read back by the engines: only the charges may differ."""

from pathlib import Path

import numpy as np
import pytest
from topology_files import CHEAP, DATA, files, gromacs_view, parmed_charges, run, sander_energies  # noqa: F401

from openff_chargefit import ChargeFitWarning, InputError, fit_charges, recharge

pytestmark = pytest.mark.slow


@pytest.fixture
def made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_gromacs_sees(old, new, gro, atoms, charges):
    (before, *rest), (after, *same) = gromacs_view(old, gro), gromacs_view(new, gro)
    assert np.abs(before[atoms] - charges).max() > 0.01
    before[atoms] = charges
    assert after == pytest.approx(before, abs=1e-5)
    assert same == rest


@pytest.mark.programs("gmx")
@pytest.mark.usefixtures("files")
def test_grompp_reads_acpypes_topology():
    run("gmx -quiet editconf -f ligand_GMX.gro -box 3 -o box.gro")
    (result,) = recharge("ligand_GMX.itp", "new.itp", "gdac", "box.gro")
    Path("new.top").write_text(Path("ligand_GMX.top").read_text().replace("ligand_GMX.itp", "new.itp"))
    assert_gromacs_sees("ligand_GMX.top", "new.top", "box.gro", slice(10), result.charges)


@pytest.fixture
def peptide(made):
    """With the older force fields' name for NME's carbon."""
    Path("named.gro").write_text((DATA / "peptide.gro").read_text().replace("NME      C", "NME    CH3"))
    run("gmx -quiet editconf -f named.gro -box 2.5 -o peptide.pdb; grep SER peptide.pdb > serine.pdb")


@pytest.mark.programs("gmx")
def test_grompp_reads_a_residue_in_a_solvated_topology_of_pdb2gmx(peptide):
    run("gmx -quiet pdb2gmx -f peptide.pdb -ff amber99sb-ildn -water tip4p -ignh")
    run("gmx -quiet solvate -cp conf.gro -cs tip4p.gro -p topol.top -o water.gro")
    (result,) = recharge("topol.top", "new.top", coordinates="water.gro", residues="SER", **CHEAP)
    assert_gromacs_sees("topol.top", "new.top", "water.gro", slice(23), result.charges)


@pytest.mark.programs("gmx")
@pytest.mark.parametrize(
    ("flags", "match"),
    [("serine.pdb -ff gromos54a7", "united atom"), ("peptide.pdb -ff amber99sb -vsite h", "virtual site")],
)
def test_united_atoms_and_virtual_hydrogens_of_pdb2gmx_are_refused(flags, match, peptide):
    run(f"gmx -quiet pdb2gmx -f {flags} -water spc -ignh -missing")
    with pytest.raises(InputError, match=rf"topol.top, line \d+: .*{match}"):
        recharge("topol.top", "new.top", "gdac", "conf.gro")


@pytest.mark.programs("gmx")
def test_the_ethanol_of_gromacs_has_no_masses_and_repeats_its_names(made):
    data = run("gmx -version").partition("Data prefix:")[2].split()[0]
    with pytest.warns(ChargeFitWarning, match="OPLS"):
        (result,) = recharge(
            Path(data) / "share/gromacs/top/oplsaa.ff/ethanol.itp", "new.itp", "gdac", template="CCO"
        )
    assert sorted(result.charges) == pytest.approx(sorted(fit_charges("CCO", "gdac").charges), abs=1e-4)


@pytest.mark.programs("gmx")
@pytest.mark.usefixtures("files")
def test_grompp_reads_interchanges_topology():
    from openff.toolkit import ForceField, Molecule, Quantity

    ligand = Molecule.from_file("ligand.sdf")
    ligand.assign_partial_charges("gasteiger")
    topology = ligand.to_topology()
    topology.box_vectors = Quantity(3 * np.eye(3), "nanometer")
    interchange = ForceField("openff-2.2.1.offxml").create_interchange(
        topology, charge_from_molecules=[ligand]
    )
    interchange.to_top("old.top")
    interchange.to_gro("old.gro")
    (result,) = recharge("old.top", "new.top", "gdac", "old.gro")
    assert_gromacs_sees("old.top", "new.top", "old.gro", slice(10), result.charges)


def assert_sander_sees(old, new, inpcrd, charges):
    """The Coulomb energy of the pairs that are more than three bonds apart is worked out here."""
    import parmed

    before, after = sander_energies(old, inpcrd), sander_energies(new, inpcrd)
    system = parmed.load_file(old, inpcrd)
    coulomb = sum(
        18.2223**2 * charges[i] * charges[j] / np.linalg.norm(system.coordinates[i] - system.coordinates[j])
        for i, one in enumerate(system.atoms)
        for j, other in enumerate(system.atoms[:i])
        if other not in (*one.bond_partners, *one.angle_partners, *one.dihedral_partners)
    )
    assert after["EEL"] == pytest.approx(coulomb, abs=2e-3)
    for term in ("EEL", "1-4 EEL"):
        assert after.pop(term) != before.pop(term)
    assert after == before and len(after) > 5


@pytest.mark.programs("sander")
@pytest.mark.usefixtures("files")
def test_sander_reads_tleaps_topology():
    peptide, ligand = recharge("system.prmtop", "new.prmtop", "gdac", "system.inpcrd", ["1-3", "LIG"])
    charges = [*peptide.charges, *ligand.charges, *ligand.charges, *parmed_charges("system.prmtop")[43:]]
    assert_sander_sees("system.prmtop", "new.prmtop", "system.inpcrd", charges)


@pytest.mark.programs("tleap", "sander")
@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(("kind", "load"), [("lib", "loadoff"), ("prepi", "loadamberprep")])
def test_tleap_reads_libraries(kind, load):
    (result,) = recharge(f"ligand.{kind}", f"new.{kind}", "gdac")
    for name in ("ligand", "new"):
        run(
            "tleap -f -",
            f"source leaprc.gaff2\n{load} {name}.{kind}\nsaveamberparm LIG {name}.top x.crd\nquit\n",
        )
    assert parmed_charges("new.top") == pytest.approx(result.charges, abs=3e-6)
    before, after = sander_energies("ligand.top", "x.crd"), sander_energies("new.top", "x.crd")
    assert {term for term in before if before[term] != after[term]} == {"EEL", "1-4 EEL"}
