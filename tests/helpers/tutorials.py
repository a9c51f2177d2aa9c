"""Run the code of a page in docs/, section by section, as its reader would.

A `python` block runs in the page's one namespace, and an `sh` block in bash. A `text` block is what the
block before it prints: the words must be the same, and the numbers close.
"""

import io
import re
import subprocess
from contextlib import chdir, redirect_stdout
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
_NUMBER = re.compile(r"[-+]?\d+\.\d+")


def sections(page):
    """Each heading's code blocks, as pairs of a language and a text."""
    found, blocks = {}, []
    pattern = re.compile(r"^```(\w*)\n(.*?)^```|^#+ ([^\n]+)", re.MULTILINE | re.DOTALL)
    for language, code, heading in pattern.findall(page.read_text(encoding="utf-8")):
        if heading:
            blocks = found[heading] = []
        else:
            blocks.append((language, code))
    return found


def assert_same_output(printed, shown, tolerance):
    assert _NUMBER.sub("#", printed).split() == _NUMBER.sub("#", shown).split(), printed
    ours, theirs = ([float(number) for number in _NUMBER.findall(text)] for text in (printed, shown))
    assert ours == pytest.approx(theirs, abs=tolerance), printed


class Tutorial:
    def __init__(self, page, folder, tolerance=0.011):
        """The default tolerance lets the last digit of a number with two decimals round the other way."""
        self.folder, self.names = folder, {}
        self._sections, self._done, self._tolerance = sections(ROOT / "docs" / page), set(), tolerance

    def run(self, *headings):
        """Runs those of the sections that have not run yet, and returns the variables of the code."""
        for heading in headings:
            if heading not in self._done:
                with chdir(self.folder):
                    self._run(self._sections[heading])
                self._done.add(heading)
        return self.names

    def _run(self, blocks):
        printed = ""
        for language, code in blocks:
            if language == "python":
                with redirect_stdout(io.StringIO()) as out:
                    exec(code, self.names)
                printed = out.getvalue()
            elif language == "sh":
                done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True, check=False)
                assert done.returncode == 0, done.stdout + done.stderr
                printed = done.stdout
            else:
                assert language == "text", f"A block of {language!r} cannot be run."
                assert_same_output(printed, code, self._tolerance)
