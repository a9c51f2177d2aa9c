"""FreeSolv 0.52 (Mobley, Guthrie and others), from a folder with its database.txt and gromacs.tar.gz."""

import random
import tarfile
from dataclasses import dataclass
from pathlib import Path

SAMPLE_SIZE = 130


@dataclass(frozen=True)
class Entry:
    key: str
    smiles: str
    name: str
    measured: float
    """kcal/mol."""
    computed: float
    """kcal/mol, converged, with the topology's GAFF and AM1-BCC."""
    topology: str
    coordinates: str


def read_freesolv(folder: Path) -> list[Entry]:
    with tarfile.open(folder / "gromacs.tar.gz") as archive:
        texts = {
            Path(member.name).name: file.read().decode()
            for member in archive
            if (file := archive.extractfile(member))
        }
    lines = (folder / "database.txt").read_text(encoding="utf-8").splitlines()
    rows = [[cell.strip() for cell in line.split(";")] for line in lines if not line.startswith("#")]
    return [
        Entry(key, smiles, name, float(measured), float(computed), texts[f"{key}.top"], texts[f"{key}.gro"])
        for key, smiles, name, measured, _, computed, *_ in rows
    ]


def sample(entries: list[Entry]) -> list[Entry]:
    """Drawn once, before any result was seen."""
    return random.Random(0).sample(sorted(entries, key=lambda entry: entry.key), SAMPLE_SIZE)
