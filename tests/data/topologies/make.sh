#!/bin/bash
# Makes the files of this folder in the current one, with AmberTools, acpype, GROMACS and Open Babel on PATH.
set -e
out=$PWD
cd "$(mktemp -d)"
trap 'rm -r "$PWD"' EXIT
export AMBERHOME=${AMBERHOME:-$(dirname "$(dirname "$(command -v tleap)")")}

obabel -:"CCC(=O)[O-] LIG" --gen3d -O ligand.sdf
antechamber -i ligand.sdf -fi sdf -o ligand.mol2 -fo mol2 -at gaff2 -c gas -nc -1 -rn LIG
antechamber -i ligand.mol2 -fi mol2 -o ligand.prepi -fo prepi -at gaff2 -rn LIG
acpype -i ligand.mol2 -c user -n -1 -a gaff2 -o gmx
tleap -f - <<END
source leaprc.protein.ff14SB
source leaprc.gaff2
source leaprc.water.tip3p
LIG = loadmol2 ligand.mol2
saveoff LIG ligand.lib
saveoff SER serine.lib
peptide = sequence {ACE SER NME}
savepdb peptide peptide.pdb
one = copy LIG
translate one {0 0 7}
two = copy LIG
translate two {0 0 -7}
water = copy TP3
translate water {8 0 7}
system = combine {peptide one two water}
addions system Na+ 0
set system box {30 30 30}
saveamberparm system system.prmtop system.inpcrd
quit
END
gmx -quiet pdb2gmx -f peptide.pdb -ff amber14sb -water tip3p -ignh -p peptide.top -o peptide.gro

cp ligand.{sdf,prepi,lib} serine.lib system.{prmtop,inpcrd} peptide.gro ligand.acpype/ligand_GMX.{itp,top,gro} "$out"
# Its header names the user, the host and their folders.
grep -Ev '^;\s+(By user|On host|Executable|Data prefix|Working dir)' peptide.top > "$out/peptide.top"
