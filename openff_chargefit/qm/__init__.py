"""Quantum chemistry: the only importer of PySCF and tblite."""
