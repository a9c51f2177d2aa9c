# This package with OpenFF's own builds, AmberTools and GROMACS. In a clone: conda env create -f environment.yml
name: chargefit
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - openff-toolkit>=0.18
  # We switch off a private cache of Interchange's.
  - openff-interchange>=0.5.2,<0.6
  - openmmforcefields>=0.16
  - ambertools
  - gromacs
  # What the package needs. pyproject.toml has the bounds, and pip enforces them.
  - biotite
  - charset-normalizer
  - gemmi
  - ijson
  - numba
  - numpy
  - openpyxl
  - platformdirs
  - psutil
  - rdkit
  - rich
  - scipy
  - tblite-python
  - threadpoolctl
  - typer
  - distributed<2027
  # For the tests.
  - acpype
  - gufe
  - hatchling
  - hypothesis
  - openbabel
  - parmed
  - pytest
  - pytest-xdist
  # pip adds PySCF, which is too old on conda-forge, and IOData. Name no extra here: [openff] and [test]
  # would overwrite the official OpenFF packages with the copies on PyPI.
  - pip
  - pip:
      - --editable .
