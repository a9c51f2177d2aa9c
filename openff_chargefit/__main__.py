import os
import sys

# `python -m` puts the current folder first, where a user's signal.py or random.py would be run as Python's
# own. The package itself is imported by now, and its __init__ imports nothing that is not loaded already.
if not sys.flags.safe_path and sys.path[:1] in ([""], [os.getcwd()]):  # noqa: PTH109 - pathlib is not loaded
    del sys.path[0]

from openff_chargefit.cli import main

main()
