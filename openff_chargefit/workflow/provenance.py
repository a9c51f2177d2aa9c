"""Everything that decided a result, as plain JSON data."""

import json
import platform
from functools import cache
from importlib.metadata import version
from typing import Any

from openff_chargefit._version import __version__
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.workflow.external_checks import source_name
from openff_chargefit.workflow.subject import Subject

FORMAT_VERSION = 1

# The cache and the memory limit change no number, and a path would tell of the user's machine.
_LEFT_OUT = {"cache", "max_memory"}


def provenance_of(subject: Subject, details: dict[str, Any]) -> str:
    from rdkit import Chem

    method, settings, numbers = subject.method, subject.settings, atomic_numbers(subject.molecule)
    given = bool(subject.input.attached)
    parts = {}
    if method.sampling is not None:
        parts = {
            "sampling": method.sampling.describe(numbers),
            "model": method.model.describe(numbers),
            "stages": [stage.describe(numbers) for stage in method.stages],
        }
        if any(reference.sampled and not reference.sampled.volume for reference in subject.references[0]):
            parts["sampling"] = {"part": "the points of esp"}
    resolved = {
        **(method.sampling.describe(numbers) if method.sampling else {}),
        **method.model.describe(numbers),
        "conformers": subject.choice if isinstance(subject.choice, int | str) else "given",
        "optimize": subject.optimize,
        "charge": Chem.GetFormalCharge(subject.molecule),
        "multiplicity": 1 + sum(piece.multiplicity - 1 for piece in subject.pieces),
        "level": None if given else method.level.lower(),
        "solvent": None if given else method.solvent,
        "delta": method.delta,
        "exact_moments": method.exact_moments,
        "constraints": [record["constraint"] for record in details.get("constraints", [])],
        "esp": [source_name(item.source) for item in subject.input.attached] or None,
        "solvated_esp": [source_name(item.source) for item in subject.input.solvated] or None,
        "virtual_sites": subject.sites and subject.sites.source,
        "hydrogen_restraint": method.hydrogen_restraint,
        "points": method.points,
    }
    if (probe := subject.probe) is not None:
        resolved |= {"force_field": probe.source, "probe": [probe.radius, probe.depth]}
        details = details | {
            "lennard_jones": {"rmin_half": probe.radii.tolist(), "epsilon": probe.depths.tolist()}
        }
    in_water = [list(piece.in_water) for piece in subject.pieces]
    return json.dumps(
        {
            "format_version": FORMAT_VERSION,
            "method": method.name,
            "citation": method.citation,
            "settings": {
                name: resolved.get(name, getattr(settings, name))
                for name in sorted(method.options() - _LEFT_OUT)
            },
            "parts": parts,
            "quantum": subject.quantum,
            "fit": {"fragments_apart": len(subject.pieces) > 1, "optimised_in_water": in_water, **details},
            "warnings": subject.notes,
            "versions": _versions(),
        },
        allow_nan=False,
    )


@cache
def _versions() -> dict[str, str]:
    import rdkit

    versions = {
        "openff-chargefit": __version__,
        "python": platform.python_version(),
        "rdkit": rdkit.__version__,
    }
    for name in ("numpy", "scipy", "pyscf", "tblite", "geometric", "numba"):
        try:
            versions[name] = version(name)
        except ImportError:
            # Conda's packages do not all carry the metadata.
            versions[name] = "unknown"
    return versions
