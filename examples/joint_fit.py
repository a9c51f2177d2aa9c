"""Two alcohols that share one set of hydroxyl charges, with their conformers weighted by energy."""

from rdkit import Chem

from openff_chargefit import EqualCharges, fit_together

results = fit_together(
    ["CO", "CCO"],
    conformers=2,
    conformer_weights="boltzmann",
    constraints=[EqualCharges("[OX2]"), EqualCharges("[#1:1]O")],
)
for result in results:
    hydroxyl = list(result.to_rdkit().GetSubstructMatch(Chem.MolFromSmarts("O[#1]")))
    weights = [round(weight, 2) for weight in result.provenance["fit"]["weights"][0]]
    print(f"{result.name:4} O and H: {result.charges[hydroxyl].round(4)}, conformer weights: {weights}")
