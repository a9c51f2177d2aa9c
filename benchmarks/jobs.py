"""One timed job in a process of its own, with no cache. Every program is timed alike."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rdkit import Chem

from benchmarks.drugs import pyscf_molecule
from openff_chargefit.methods import METHODS
from openff_chargefit.qm.engine.scf import tolerance_for

ROOT = Path(__file__).resolve().parents[1]
_GIVEN = {"conformers": "input"}
_NOT_TIMED = "resp2", "chelmo"
"""Among the methods: the first has a job of its own, and the second refuses most drugs."""
OPTIONS: dict[str, dict[str, Any]] = {
    "geometry": _GIVEN,
    "smiles": {},
    "resp2": {**_GIVEN, "method": "resp2"},
    "optimise-hf": {**_GIVEN, "optimize": "qm"},
    "optimise-b3lyp": {**_GIVEN, "optimize": "qm", "level": "b3lyp/6-31g*"},
    "little-memory": {**_GIVEN, "max_memory": 1.5},
    "three-gb": {**_GIVEN, "max_memory": 3},
    **{f"method-{name}": {**_GIVEN, "method": name} for name in METHODS if name not in _NOT_TIMED},
}
"""For each of our kinds of job. The other kinds are the peers' names."""
OPTIONS["method-chelp-bow"]["force_field"] = "openff-2.2.1.offxml"

_STEERING = (
    "OPENBLAS_CORETYPE",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENFF_CHARGEFIT_CACHE",
    "PYTHONPATH",
)
_TUNING = {"OPENBLAS_CORETYPE": "Haswell", "OPENBLAS_NUM_THREADS": "1"}
_PEERS_MEMORY = 14
"""GB: enough for their integrals."""


def program_of(kind: str) -> str:
    return "ours" if kind in OPTIONS else kind


@dataclass(frozen=True)
class Bench:
    pythons: dict[str, Path]
    """For the programs that are not in this one."""
    threads: int

    def measure(
        self, kind: str, molecule: Chem.Mol, timeout: float | None, enough: float | None = None
    ) -> dict[str, Any]:
        """Gives `seconds` of wall time once the libraries are imported, and `process` for the whole process.

        Also `memory` at the peak in GB, and the `energy` of a peer's SCF. A job that has run for
        `enough` seconds ends there, and is marked as `stopped`. So is PySCF when its cycles are used up.
        """
        multiplicity = molecule.GetIntProp("multiplicity") if molecule.HasProp("multiplicity") else 1
        program, mol = program_of(kind), pyscf_molecule(molecule, spin=multiplicity - 1)
        python = self.pythons.get(program, Path(sys.executable))
        request = {
            "program": program,
            "source": str(ROOT),
            "options": OPTIONS.get(kind, {}) | ({"multiplicity": multiplicity} if multiplicity > 1 else {}),
            "multiplicity": multiplicity,
            "smiles": Chem.MolToSmiles(Chem.RemoveHs(molecule)),
            "block": Chem.MolToMolBlock(molecule),
            "atoms": Chem.MolToXYZBlock(molecule).split("\n", 2)[2],
            "charge": mol.charge,
            "functions": int(mol.nao),
            "gradient": tolerance_for(mol),
            "enough": enough,
            "threads": self.threads,
            "memory": _PEERS_MEMORY,
        }
        environment = {name: value for name, value in os.environ.items() if name not in _STEERING}
        environment |= {"OMP_NUM_THREADS": str(self.threads), **(_TUNING if program == "pyscf" else {})}
        environment |= {"PYTHONPATH": str(ROOT)} if program == "ours" else {}
        # AmberTools must be found also when its environment was not activated.
        environment["PATH"] = os.pathsep.join([str(python.parent), environment.get("PATH", "")])
        start = time.perf_counter()
        output = _run(
            [python, "-P", Path(__file__).resolve().with_name("worker.py")], request, environment, timeout
        )
        return {"process": round(time.perf_counter() - start, 3), **json.loads(output.splitlines()[-1])}


def _run(
    command: list[Any], request: dict[str, Any], environment: dict[str, str], timeout: float | None
) -> str:
    pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, **pipes, text=True, env=environment, cwd=folder, process_group=0) as run,
    ):
        try:
            output, errors = run.communicate(json.dumps(request), timeout)
        finally:
            if run.poll() is None:
                # With its children, such as AmberTools' sqm.
                os.killpg(run.pid, signal.SIGKILL)
    if run.returncode:
        raise RuntimeError(errors)
    return output
