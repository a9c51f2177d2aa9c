"""The steps from a molecule to a result, in the order that data flows: see `pipeline`."""
