"""Hydration free energies of FreeSolv's molecules, with other charges than FreeSolv's own."""
