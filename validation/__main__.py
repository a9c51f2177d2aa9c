"""Writes docs/validation.md. Set OPENFF_CHARGEFIT_CACHE to keep the wavefunctions between runs."""

import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

SECTIONS = ("bayly", "sigfridsson", "wang", "mame", "gdac", "minima")
HEAD = """# Validation

`python -m validation` writes this page from a checkout. No parameter was tuned to these tables, with one
exception: GDAC's initial charges for ions, which the paper's text lacks, were chosen by the rows marked †.
Charges are in e, dipoles in debye, and a difference is ours minus the published value.
"""


def main() -> None:
    sections = [HEAD]
    with tempfile.TemporaryDirectory() as folder:
        os.environ.setdefault("OPENFF_CHARGEFIT_CACHE", folder)
        for name in SECTIONS:
            print(name, file=sys.stderr)
            sections.append(import_module(f"validation.{name}").page().strip() + "\n")
    (Path(__file__).parents[1] / "docs" / "validation.md").write_text("\n".join(sections), encoding="utf-8")


if __name__ == "__main__":
    main()
