"""Write acetate's charges in every format, and load the JSON file again."""

from openff_chargefit import ChargeResult, fit_charges, load_results, write_results

acetate = fit_charges("CC(=O)[O-] acetate")
for extension in ("sdf", "mol2", "offxml", "csv", "json"):
    acetate.write(f"acetate.{extension}")
print("The JSON file holds the same result:", ChargeResult.load("acetate.json") == acetate)

# Results are written as they come, so a library need not fit in memory.
write_results("solvents.json.gz", (fit_charges(smiles) for smiles in ("CO methanol", "CC#N acetonitrile")))
for result in load_results("solvents.json.gz"):
    print(result.name, result.charges.round(3))
