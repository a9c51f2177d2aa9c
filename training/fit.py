"""Make the parameters of gdac-extended from the stored training set: python -m training.fit"""

from openff_chargefit.gdac import fit_parameters
from openff_chargefit.gdac.parameter_sets import EXTENDED_FILE
from training.structures import structures

if __name__ == "__main__":
    parameters = fit_parameters([one.reference for one in structures("training")], "gdac-extended")
    parameters.save(EXTENDED_FILE)
    print(f"{len(parameters.values)} types: {parameters.fit}")
