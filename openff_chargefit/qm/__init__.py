"""Quantum chemistry: the only importer of PySCF, tblite and geomeTRIC."""
