"""What a comparison of methods gives."""

import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

from openff_chargefit.core.checks import refusal
from openff_chargefit.core.destination import check_destination, replacing, would_be_lost, writing
from openff_chargefit.errors import InputError
from openff_chargefit.report.columns import OTHER_COLUMNS, Column, Score, shown_columns
from openff_chargefit.report.findings import Findings
from openff_chargefit.report.page import document, section
from openff_chargefit.scoring.text import table

_OWN_PAGE = re.compile(
    rb'<!DOCTYPE html>.{,500}<title>Charges of [^<]*</title></head>\s*<body style="margin:0"><style>.*'
    rb'<p class="aside">openff-chargefit [^<]*</p></div></body></html>\s*',
    re.DOTALL,
)


class Comparison(Findings):
    """Prints as a table, and shows as a page in a notebook."""

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page, whole or not at all."""
        name = _page_name(path)
        with replacing(name, lambda _, old: _replaceable(name, old)) as write:
            write(document(self))

    def __repr__(self) -> str:
        tables = [_table(shown_columns(self.scores.values()), self.scores)]
        if self.other_scores:
            tables += [self._other_title, _table(OTHER_COLUMNS, self.other_scores)]
        remarks = [f"{name} is left out: {reason}" for name, reason in self.skipped.items()]
        remarks = [textwrap.fill(text, 100, subsequent_indent="  ") for text in (*remarks, *self.notes)]
        title = " ".join(f"{self.name} against {self.reference}".split())
        return "\n\n".join([title, *tables, "\n".join(remarks)])

    def _repr_html_(self) -> str:
        return section(self)


def _table(columns: Sequence[Column[Score]], scores: Mapping[str, Score]) -> str:
    rows = [["Method", *(c.title for c in columns)], ["", *(c.unit for c in columns)]]
    rows += [[name, *(c.text(score) for c in columns)] for name, score in scores.items()]
    return table([row for row in rows if any(row)])


def check_page(path: str | os.PathLike[str]) -> None:
    """Refuses, before any long work, a file that `Comparison.write` would."""
    with writing(name := _page_name(path)):
        _replaceable(name, Path(name))


def _page_name(path: str | os.PathLike[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise refusal("path", path, "a file name")
    name = os.fspath(Path(path).expanduser())
    if not name.lower().endswith((".html", ".htm")):
        raise InputError(f"A comparison is written as a page, so {name!r} must end in .html.")
    check_destination(name)
    return name


def _replaceable(name: str, old: Path) -> Path:
    """Our page is known by its start and its end: a user's own may have a comparison inside it."""
    size = old.stat().st_size if old.exists() else 0
    if size and (size > 10**9 or not _OWN_PAGE.fullmatch(old.read_bytes())):
        raise would_be_lost(name, "it is not the page of a comparison")
    return old
