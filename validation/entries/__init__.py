"""Checks of `parametrize`. Each module is a command, and docs/parametrize.md has their figures."""
