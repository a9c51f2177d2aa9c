"""Runs one timed job, read from standard input. `jobs.py` starts it, in the Python that has the program.

So it imports nothing of this project until it must.
"""

import importlib
import json
import os
import resource
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Job = Callable[[], float | None]
"""A peer's SCF returns its energy."""

_CYCLES = 200


def ours(request: dict[str, Any]) -> Job:
    from rdkit import Chem

    import openff_chargefit

    if not Path(openff_chargefit.__file__).resolve().is_relative_to(request["source"]):
        raise SystemExit(f"{openff_chargefit.__file__} was imported, which is not in {request['source']}.")
    # The package imports its modules when a name is first asked for.
    fit_charges, options = openff_chargefit.fit_charges, request["options"]
    for name in ("qm.engine.scf", "qm.engine.kernels", "qm.xtb"):
        importlib.import_module(f"openff_chargefit.{name}")
    if "force_field" in options:
        importlib.import_module("openff.toolkit")
    given = Chem.MolFromMolBlock(request["block"], removeHs=False) if "conformers" in options else None

    def job() -> None:
        fit_charges(given or request["smiles"], cache=False, **options)

    return job


def pyscf(request: dict[str, Any]) -> Job:
    from pyscf import df, gto, scf  # noqa: F401

    def job() -> float:
        state = {"charge": request["charge"], "spin": request["multiplicity"] - 1}
        mol = gto.M(atom=request["atoms"], basis="6-31g*", cart=True, verbose=0, **state)
        mol.max_memory = 1000 * request["memory"]
        field = scf.HF(mol).density_fit("def2-universal-jkfit").set(max_cycle=_CYCLES)
        field.run(conv_tol=1e-3, conv_tol_grad=request["gradient"], conv_check=False, chkfile=None)
        if not field.converged:
            raise _Enough
        return float(field.e_tot)

    return job


def psi4(request: dict[str, Any]) -> Job:
    program = importlib.import_module("psi4")
    program.core.set_output_file("psi4.out", False)
    program.set_memory(f"{request['memory']} GB")
    program.set_num_threads(request["threads"])

    def job() -> float:
        program.geometry(f"{request['charge']} {request['multiplicity']}\n{request['atoms']}\nsymmetry c1")
        # Psi4 measures the RMS of one spin's commutator, whose norm is the gradient's over √2.
        commutator = request["gradient"] / 2**0.5 / request["functions"]
        program.set_options({"scf_type": "df", "df_basis_scf": "def2-universal-jkfit"})
        program.set_options({"e_convergence": 1e-3, "d_convergence": commutator})
        program.set_options(
            {"reference": "uhf" if request["multiplicity"] > 1 else "rhf", "maxiter": _CYCLES}
        )
        return float(program.energy("hf/6-31g*"))

    return job


def am1bcc(request: dict[str, Any]) -> Job:
    from openff.toolkit import AmberToolsToolkitWrapper, Molecule

    def job() -> None:
        molecule = Molecule.from_smiles(request["smiles"], allow_undefined_stereo=True)
        molecule.assign_partial_charges("am1bcc", toolkit_registry=AmberToolsToolkitWrapper())

    return job


def _peak_memory() -> float:
    """Bytes. On Linux, `ru_maxrss` would include the process that started this one."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


class _Enough(BaseException):
    """The job ends unfinished. No library takes this for an error of its own."""


def _stop(*_: object) -> None:
    # This process leads a group, which holds only what the job started, such as AmberTools' sqm.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    os.killpg(os.getpid(), signal.SIGTERM)
    raise _Enough


def main() -> None:
    request = json.load(sys.stdin)
    programs = {"ours": ours, "pyscf": pyscf, "psi4": psi4, "am1bcc": am1bcc}
    job = programs[request["program"]](request)
    signal.signal(signal.SIGALRM, _stop)
    start = time.perf_counter()
    signal.setitimer(signal.ITIMER_REAL, request["enough"] or 0)
    try:
        found: dict[str, Any] = {"energy": job()}
    except _Enough:
        found = {"stopped": True}
    signal.setitimer(signal.ITIMER_REAL, 0)
    seconds = time.perf_counter() - start
    print(json.dumps({"seconds": round(seconds, 3), "memory": round(_peak_memory() / 1e9, 3), **found}))


if __name__ == "__main__":
    main()
