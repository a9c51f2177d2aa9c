"""Metal ions of the s block with dative bonds, to which RDKit gives up to seven radical electrons."""

from rdkit import Chem

_IONS = Chem.MolFromSmarts("[$([#3,#11,#19,#37,#55;+1]),$([#12,#20,#38,#56;+2]);!D0]")
_CALCIUM = 20


def close_ion_shells(molecule: Chem.Mol) -> Chem.Mol:
    """In place, once the molecule is sanitised."""
    for (index,) in molecule.GetSubstructMatches(_IONS, maxMatches=molecule.GetNumAtoms()):
        ion = molecule.GetAtomWithIdx(index)
        ion.SetNumRadicalElectrons(0)
        # So that sanitising again leaves it alone. A heavier ion would be given a hydrogen instead.
        ion.SetNoImplicit(ion.GetAtomicNum() > _CALCIUM)
    return molecule
