"""One timed job in a process of its own, with no cache. Ours and the peers' are timed alike."""

import importlib
import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from rdkit import Chem

from openff_chargefit import ChargeFitError

_STEERING = ("OPENBLAS_CORETYPE", "OPENBLAS_NUM_THREADS", "OPENFF_CHARGEFIT_CACHE")
_TUNING = {"OPENBLAS_CORETYPE": "Haswell", "OPENBLAS_NUM_THREADS": "1"}


def measure(kind: str, molecule: Chem.Mol, **options: Any) -> dict[str, Any]:
    """`kind` is "geometry" or "smiles" for ours, or "stock", "tuned" or "am1bcc".

    Gives `seconds` of wall time for the job once its libraries are imported, `process` for the whole process,
    `memory` at the peak in GB, `charges`, and CHELMO's `refusal` of a molecule that is too large for it.
    """
    environment = {name: value for name, value in os.environ.items() if name not in _STEERING}
    environment |= _TUNING if kind == "tuned" else {}
    # AmberTools must be found also when the environment was not activated.
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), environment.get("PATH", "")])
    request = json.dumps([kind, Chem.MolToMolBlock(molecule), options])
    command, root = [sys.executable, "-m", "benchmarks.jobs"], Path(__file__).parents[1]
    start = time.perf_counter()
    done = subprocess.run(command, input=request, capture_output=True, text=True, env=environment, cwd=root)
    if done.returncode:
        raise SystemExit(f"The job {kind} {options} failed:\n{done.stderr}")
    return {"process": time.perf_counter() - start, **json.loads(done.stdout.splitlines()[-1])}


def warm_up(molecule: Chem.Mol) -> None:
    """Numba compiles the kernels in the first run after installation."""
    measure("smiles", molecule)


def smiles_of(molecule: Chem.Mol) -> str:
    return Chem.MolToSmiles(Chem.RemoveHs(molecule))


def _prepared(kind: str, molecule: Chem.Mol, options: dict[str, Any]) -> Callable[[], Any]:
    if kind in ("stock", "tuned"):
        from pyscf import df, scf  # noqa: F401

        from benchmarks.drugs import pyscf_molecule

        def peer() -> None:
            if not scf.RHF(pyscf_molecule(molecule)).density_fit("def2-universal-jkfit").run().converged:
                raise SystemExit("PySCF did not converge.")

        return peer
    if kind == "am1bcc":
        from openff.toolkit import AmberToolsToolkitWrapper, Molecule

        def am1bcc() -> None:
            made = Molecule.from_smiles(smiles_of(molecule))
            made.assign_partial_charges("am1bcc", toolkit_registry=AmberToolsToolkitWrapper())

        return am1bcc
    from openff_chargefit import fit_charges

    importlib.import_module("openff_chargefit.qm.engine.scf")
    if kind == "smiles":
        importlib.import_module("openff_chargefit.qm.xtb")
        return partial(fit_charges, smiles_of(molecule), **options)
    if "force_field" in options:
        importlib.import_module("openff.toolkit")
    return partial(fit_charges, molecule, conformers="input", **options)


def _peak_memory() -> float:
    """Bytes. On Linux, `ru_maxrss` would include the process that started this one."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    kind, block, options = json.load(sys.stdin)
    job = _prepared(kind, Chem.MolFromMolBlock(block, removeHs=False), options)
    start = time.perf_counter()
    result, refusal = None, None
    try:
        result = job()
    except ChargeFitError as error:
        if options.get("method") != "chelmo":
            raise
        refusal = str(error)
    seconds = time.perf_counter() - start
    charges = None if result is None else result.charges.tolist()
    print(
        json.dumps(
            {"seconds": seconds, "memory": _peak_memory() / 1e9, "charges": charges, "refusal": refusal}
        )
    )


if __name__ == "__main__":
    main()
