#!/bin/bash
# Makes the LAMMPS and NAMD files of this folder in the current one. It needs Interchange and LAMMPS, and
# conda-forge's psfgen, whose Python may be given as PSFGEN_PYTHON.
set -e
out=$PWD
cd "$(mktemp -d)"
trap 'rm -r "$PWD"' EXIT

python - <<'END'
import numpy as np
from openff.toolkit import ForceField, Molecule, Quantity, Topology
from rdkit import Chem
from rdkit.Chem import AllChem


def made(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    AllChem.MMFFOptimizeMolecule(molecule)
    return Molecule.from_rdkit(molecule, hydrogens_are_explicit=True)


kinds = [made(smiles) for smiles in ("CCC(=O)[O-]", "CCO", "[Na+]", "O")]
for molecule in kinds[:2]:
    molecule.assign_partial_charges("gasteiger")
topology = Topology.from_molecules(2 * kinds)
corners = 8.0 * np.indices((2, 2, 2)).reshape(3, -1).T
places = [molecule.conformers[0].m + corner for molecule, corner in zip(2 * kinds, corners)]
topology.set_positions(Quantity(np.vstack(places), "angstrom"))
topology.box_vectors = Quantity(20 * np.eye(3), "angstrom")
sage = ForceField("openff_unconstrained-2.2.1.offxml")
sage.create_interchange(topology, charge_from_molecules=kinds[:2]).to_lammps_datafile("interchange.lmp")

chlorobenzene = made("Clc1ccccc1")
with open("positions", "w") as file:
    print([kinds[1].conformers[0].m.tolist(), chlorobenzene.conformers[0].m.tolist()], file=file)
END

# The same system in a tilted box, across its faces, in the order of LAMMPS's bins, and with type labels.
lmp -screen none -log none <<'END'
units real
atom_style full
pair_style lj/cut/coul/cut 9
bond_style harmonic
angle_style harmonic
dihedral_style fourier
improper_style cvff
read_data interchange.lmp
change_box all xy final 4 xz final -3 yz final 2
displace_atoms all move -2 -1.5 -1
atom_modify sort 1 2
labelmap atom 1 c3 2 c 3 o 4 hc 5 oh 6 h1 7 ho 8 Na+ 9 ow 10 hw
labelmap bond 1 b1 2 b2 3 b3 4 b4 5 b5 6 b6
labelmap angle 1 a1 2 a2 3 a3 4 a4 5 a5
labelmap dihedral 1 d1 2 d2 3 d3 4 d4 5 d5 6 d6 7 d7 8 d8 9 d9 10 d10 11 d11
labelmap improper 1 i1
run 0
write_data data.written types labels
END

# Charges and types are for these tests only. The chlorine has a lone pair, as it has in CGenFF.
cat > small.rtf <<'RTF'
* Ethanol, chlorobenzene and water
*
36 1
MASS -1 CG331 12.011 C
MASS -1 CG321 12.011 C
MASS -1 CG2R61 12.011 C
MASS -1 OG311 15.9994 O
MASS -1 HGA2 1.008 H
MASS -1 HGA3 1.008 H
MASS -1 HGP1 1.008 H
MASS -1 HGR61 1.008 H
MASS -1 CLGR1 35.453 CL
MASS -1 LPH 0.0 X
MASS -1 OT 15.9994 O
MASS -1 HT 1.008 H
AUTO ANGLES DIHE
RESI ETOH 0
ATOM C1 CG331 -0.27
ATOM C2 CG321 0.05
ATOM O1 OG311 -0.65
ATOM H11 HGA3 0.09
ATOM H12 HGA3 0.09
ATOM H13 HGA3 0.09
ATOM H21 HGA2 0.09
ATOM H22 HGA2 0.09
ATOM HO1 HGP1 0.42
BOND C1 C2 C2 O1 C1 H11 C1 H12 C1 H13 C2 H21 C2 H22 O1 HO1
RESI CHLB 0
ATOM CL CLGR1 -0.2
ATOM C1 CG2R61 0.15
ATOM C2 CG2R61 -0.1
ATOM C3 CG2R61 -0.1
ATOM C4 CG2R61 -0.1
ATOM C5 CG2R61 -0.1
ATOM C6 CG2R61 -0.1
ATOM H2 HGR61 0.1
ATOM H3 HGR61 0.1
ATOM H4 HGR61 0.1
ATOM H5 HGR61 0.1
ATOM H6 HGR61 0.1
ATOM LP LPH 0.05
BOND CL C1 C1 C2 C2 C3 C3 C4 C4 C5 C5 C6 C6 C1 C2 H2 C3 H3 C4 H4 C5 H5 C6 H6
LONEPAIR COLINEAR LP CL C1 DIST 1.64
RESI TIP3 0
ATOM OH2 OT -0.834
ATOM H1 HT 0.417
ATOM H2 HT 0.417
BOND OH2 H1 OH2 H2 H1 H2
END
RTF
"${PSFGEN_PYTHON:-python}" - <<'END'
from ast import literal_eval

from psfgen import PsfGen

ethanol, chlorobenzene = literal_eval(open("positions").read())
lone_pair = [cl + (cl - c) * 0.95 for cl, c in zip(*chlorobenzene[:2])]
places = {"ETOH": ethanol, "CHLB": [*chlorobenzene, lone_pair], "TIP3": [[0, 0, 0], [0.957, 0, 0], [-0.24, 0.927, 0]]}
maker, shift = PsfGen(output="psfgen.log"), 0
maker.read_topology("small.rtf")
for segment, names in {"SOLV": ["ETOH", "ETOH"], "HETA": ["CHLB"], "WAT": ["TIP3"]}.items():
    with open("sequence.pdb", "w") as file:
        for number, name in enumerate(names, 1):
            print(f"ATOM  {number:5}  X   {name:4} {number:4}    {0:8.3f}{0:8.3f}{0:8.3f}", file=file)
    maker.add_segment(segment, pdbfile="sequence.pdb")
    for number, name in enumerate(names, 1):
        for atom, (x, y, z) in zip(maker.get_atom_names(segment, str(number)), places[name]):
            maker.set_position(segment, str(number), atom, (x + shift, float(y), float(z)))
        shift += 8.0
maker.write_psf("psfgen.psf")
maker.write_pdb("psfgen.pdb")
maker.write_namdbin("psfgen.coor")
END

cp interchange.lmp data.written psfgen.{psf,pdb,coor} "$out"
