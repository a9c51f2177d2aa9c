"""From a PDB entry to the files of a simulation. `run.py` calls the steps."""

NOT_TAKEN = (
    *("charge", "multiplicity", "template", "constraints", "conformer_weights", "esp", "solvated_esp"),
    *("keep", "virtual_sites", "charge_scale"),
)
"""Options that describe one molecule, or that Amber's force field settles."""
