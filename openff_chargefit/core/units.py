"""Conversion factors (CODATA 2022), and the array type.

They are spelt out because SciPy's change with its release, and cached results must not.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

BOHR = 0.529177210544
"""Ångström per bohr."""
DEBYE = 2.541746471
"""Debye per e·bohr."""
HARTREE = 2625.4996394799
"""kJ/mol per hartree."""
BOLTZMANN = 3.166811563e-6
"""Hartree per kelvin."""
