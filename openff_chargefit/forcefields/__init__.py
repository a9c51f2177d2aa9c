"""Reading Lennard-Jones terms and sites from a force field, and making OpenFF's and OpenMM's objects."""
