"""Settings for the processes that are ours: the command line and the workers."""

import atexit
import gc
import os
from pathlib import Path


def pyscf_configuration() -> dict[str, str]:
    """PySCF runs any .pyscf_conf.py in the current folder, unless a file that exists is named instead."""
    named, at_home = (
        os.environ.get("PYSCF_CONFIG_FILE", ""),
        Path(os.environ.get("HOME", "/"), ".pyscf_conf.py"),
    )
    empty = Path(__file__).parents[1] / "py.typed"
    # Path.is_file raises for a folder that may not be read.
    found = (path for path in (named, at_home) if os.path.isfile(path))  # noqa: PTH113
    return {"PYSCF_CONFIG_FILE": str(next(found, empty))}


def collect_garbage_seldom() -> None:
    """The libraries make 300,000 objects that stay, and a fit leaves only a thousand to collect."""
    gc.set_threshold(500_000)
    # Python would search them several times more as it exits.
    atexit.register(gc.freeze)
