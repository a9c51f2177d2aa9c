"""What RDKit knows about a molecule: atoms, bonds, equivalence and conformers."""
