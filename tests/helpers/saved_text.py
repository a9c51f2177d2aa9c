"""Ways in which a text file gets saved, and damaged."""

import codecs
import gzip
import re

SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "no last line end": lambda text: text.rstrip("\n"),
    "blank lines around": lambda text: f"\n\n{text}\n\n",
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
    "comment above": lambda text: "# from the shared drive\n" + text,
    "title above": lambda text: "Results of Monday\n" + text,
    "pasted": lambda text: f"```\n{text}```\n",
    "coloured": lambda text: text.replace("methanol", "\x1b[32mmethanol\x1b[0m"),
    "tabs": lambda text: re.sub(" {2,}", "\t", text),
}


_INSERTS = [
    "*****",
    "-",
    ".",
    "\n",
    " ",
    "9" * 12,
    "nan",
    "1e308",
    "é",
    "²",
    '"',
    "0",
    "-1",
    "\t",
    "Xx",
    "$$$$\n",
]


def damaged(text, generator):
    lines = text.splitlines(keepends=True)
    # Headers have most of the structure, so half of the damage goes there.
    at = generator.randrange(len(text) if generator.random() < 0.5 else min(len(text), 600))
    row = text.count("\n", 0, at)
    words = re.split(r"(\s+)", lines[row])
    words[generator.randrange(len(words))] = generator.choice(_INSERTS)
    return generator.choice(
        [
            text[:at],
            text[:at] + generator.choice(_INSERTS) + text[at + generator.randrange(8) :],
            text[:at] + text[at + generator.randrange(1, 40) :],
            "".join(lines[:row] + lines[row + 1 :]),
            "".join(lines[: row + 1] + lines[row:]),
            "".join(lines[:row] + words + lines[row + 1 :]),
        ]
    )
