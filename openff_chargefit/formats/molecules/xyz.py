"""XYZ files: a count, a title, and an element with coordinates in ångström on each line."""

import re
from collections.abc import Iterator

import numpy as np

from openff_chargefit.chemistry.perception import Evidence
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.text import MAX_ATOMS, Text, is_filler

NAME = "XYZ"
EXTENSIONS = (".xyz", ".extxyz")
SUPPLIES = ("coordinates",)

_COUNT = re.compile(r"\s*\d+\s*$")
_ATOM = re.compile(r"\s*([A-Za-z]{1,2}\d*|\d{1,3})(\s+[-+]?(\d|\.\d)[\d.EeDd+-]*){3}(\s|$)")


def recognises(head: list[str]) -> bool:
    start = [line for line in head[:50] if not is_filler(line)]
    counted = next((index for index, line in enumerate(start) if _COUNT.match(line)), None)
    if counted is None:
        return bool(start) and all(_ATOM.match(line) and line.strip()[0].isalpha() for line in start)
    return any(map(_ATOM.match, start[counted + 1 : counted + 3]))


def starts(head: list[str]) -> bool:
    """Whether nothing comes before the count."""
    return bool(_COUNT.match(next((line for line in head if not is_filler(line)), "")))


def split(text: Text) -> Iterator[Block]:
    last_count = -2

    def cut(lines: list[str]) -> int | None:
        nonlocal last_count
        if text.number == last_count + 1 or not _COUNT.match(lines[-1]):  # a title may be a number
            return None
        last_count = text.number
        return len(lines) - 1

    return blocks.with_content(blocks.split(text, cut), re.compile(f"{_COUNT.pattern}|{_ATOM.pattern}"))


def parse(block: Block) -> Evidence:
    rows = list(block.content())
    if _COUNT.match(block.lines[0]):
        first = rows.pop(0)
        count = first.count(first.text, "atoms", MAX_ATOMS)
        # The title is the line after the count, unless it was deleted or blank lines were put in.
        if rows and not _ATOM.match(rows[0].text):
            block.title = rows.pop(0).text.strip()
        elif len(block.lines) > 1 and is_filler(block.lines[1]):
            block.title = block.lines[1].strip()
        while len(rows) > count and not _ATOM.match(rows[-1].text):
            rows.pop()
        if len(rows) != count:
            raise first.error(f"the record declares {count} atoms but has {len(rows)}. Is it cut short?")
    blocks.check_size(len(rows), rows[0])
    block.text.check_last_number(rows[-1], [row.text for row in rows[:-1]])
    numbers = [blocks.element(row.text.split()[0], row) for row in rows]
    positions = np.array([row.numbers(3, " ".join(row.text.split()[1:4])) for row in rows])
    charge, multiplicity = (_stated(key, block.title) for key in ("charge", "mult(?:iplicity)?"))
    return Evidence(numbers, positions, charge=charge, multiplicity=multiplicity)


def _stated(key: str, title: str) -> int | None:
    """Extended XYZ's `charge=-1`."""
    match = re.search(rf"(?i)(?:^|\s){key}\s*=\s*([-+]?[0-9]{{1,3}})(?:\.0*)?(?:[\s,;]|$)", title)
    return int(match[1]) if match else None
