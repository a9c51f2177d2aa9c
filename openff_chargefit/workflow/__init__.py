"""The steps from a molecule to a result. `pipeline` gives their order."""
