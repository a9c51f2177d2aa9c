"""The fast SCF: our own integrals and cycles under PySCF's mean fields."""
