"""The only importer of OpenFF and OpenMM."""
