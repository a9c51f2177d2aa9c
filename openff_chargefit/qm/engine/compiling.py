"""How the kernels are compiled, and loaded from Numba's cache."""

from collections.abc import Callable
from typing import Any

import numba

_TRIED = 0, 68
"""The last release of Numba on which `_load_quickly` was tested. Later ones load in the ordinary way."""

inlined = numba.njit(inline="always")
"""For what a kernel calls. A `compiled` callee would round one way in the process that compiles it, and
another way in those that load it from Numba's cache."""


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        kernel = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # There is no folder to keep the machine code in: each process compiles it.
        return numba.njit(**options)(function)
    if numba.version_info.short <= _TRIED and not numba.config.DISABLE_JIT:
        _load_quickly(kernel._cache)
    return kernel


def _load_quickly(cache: Any) -> None:
    """Numba sets up its whole compiler to load machine code, which takes as long as a small SCF."""
    from numba.core.runtime import rtsys

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load
