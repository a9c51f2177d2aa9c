"""Writes docs/validation.md: python -m validation [SECTION...]

With names, only those sections are computed again. Set OPENFF_CHARGEFIT_CACHE to keep the wavefunctions
between runs.
"""

import os
import re
import sys
import tempfile
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
SECTIONS = (
    "bayly",
    "sigfridsson",
    "sigfridsson.copper",
    "moments",
    "losses",
    "wang",
    "embedding",
    "mame.water",
    "mame",
    "gdac",
    "fragments",
    "polymers",
    "resp2",
    "minima",
    "transfer",
    "joint_series",
)
"""In the page's order. "module" is written by that module's `page`, and "module.part" by its `part_page`."""
HEAD = """# Validation

`python -m validation` writes this page from a checkout. That is slow, so name the sections that you want, \
as in
`python -m validation bayly wang`. A comment above each section in this file gives its name.

No parameter was tuned to the published tables, with one exception: GDAC's initial charges for ions, which the
paper's text lacks, were chosen by the rows marked †. Charges are in e, dipoles in debye, and a difference is
ours minus the published value.

[PDB entries](parametrize.md#how-well-it-works), [virtual sites](sites.md#the-gain) and
[hydration free energies](hydration.md) are validated on their own pages.
"""


def sections_of(page: str) -> dict[str, str]:
    _, *parts = re.split(r"^<!-- ([\w.]+) -->$", page, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def joined(sections: Mapping[str, str]) -> str:
    texts = [f"<!-- {name} -->\n\n{sections[name].strip()}\n" for name in SECTIONS if name in sections]
    return "\n".join([HEAD, *texts])


def main(names: Sequence[str]) -> None:
    if unknown := [name for name in names if name not in SECTIONS]:
        raise SystemExit(f"Unknown section {', '.join(unknown)}. Choose from: {', '.join(SECTIONS)}.")
    with tempfile.TemporaryDirectory() as folder:
        os.environ.setdefault("OPENFF_CHARGEFIT_CACHE", folder)
        for name in names or SECTIONS:
            print(name, file=sys.stderr)
            module, _, part = name.partition(".")
            text = getattr(import_module(f"validation.{module}"), f"{part}_page" if part else "page")()
            # Written at once, so that a run that is stopped keeps what it has finished.
            sections = sections_of(PAGE.read_text(encoding="utf-8")) if PAGE.exists() else {}
            PAGE.write_text(joined(sections | {name: text}), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
