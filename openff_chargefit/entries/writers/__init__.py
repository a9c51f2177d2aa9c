"""The files of the output folder, as text."""
