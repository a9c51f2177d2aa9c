"""Finds and runs AmberTools."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from openff_chargefit.errors import ChargeFitError

_PROGRAMS = ("tleap", "antechamber", "parmchk2")


def amber_home() -> Path | None:
    """The installation whose tleap is on the path, or else that of $AMBERHOME."""
    found, stated = shutil.which("tleap"), os.environ.get("AMBERHOME")
    homes = [Path(found).resolve().parents[1]] if found else []
    homes += [Path(stated)] if stated else []
    return next((home for home in homes if all((home / "bin" / own).exists() for own in _PROGRAMS)), None)


@contextmanager
def running(home: Path, command: str, files: Mapping[str, str], output: str) -> Iterator[Path]:
    """Runs a program on the files in a folder of its own, and gives the file that it should write."""
    program, *arguments = command.split()
    with tempfile.TemporaryDirectory(prefix="chargefit-") as folder:
        for name, text in files.items():
            (Path(folder) / name).write_text(text, "utf-8")
        done = subprocess.run(
            [home / "bin" / program, *arguments],
            cwd=folder,
            env={**os.environ, "AMBERHOME": str(home)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
        written = Path(folder) / output
        if done.returncode or not written.exists() or not written.stat().st_size:
            raise ChargeFitError(f"{program} failed. It said: {' '.join(done.stdout.split())[-500:]}")
        yield written


def mol2_text(atoms: list[tuple[str, str]], bonds: list[tuple[int, int, str]]) -> str:
    """Of atoms' symbols and types, and bonds' atoms and orders. Its coordinates mean nothing."""
    lines = [
        "@<TRIPOS>MOLECULE",
        "MOL",
        f"{len(atoms)} {len(bonds)} 1",
        "SMALL",
        "NO_CHARGES",
        "",
        "@<TRIPOS>ATOM",
    ]
    for index, (symbol, kind) in enumerate(atoms):
        place = " ".join(f"{3 * (index // 30**axis % 30):.1f}" for axis in range(3))
        lines.append(f"{index + 1} {symbol}{index % 99 + 1} {place} {kind} 1 MOL 0.0")
    lines.append("@<TRIPOS>BOND")
    lines += [f"{count} {a + 1} {b + 1} {order}" for count, (a, b, order) in enumerate(bonds, 1)]
    return "\n".join(lines) + "\n"
