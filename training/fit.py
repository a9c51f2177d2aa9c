"""Make the parameters of gdac-extended from the stored training set: python -m training.fit"""

from openff_chargefit.equalisation.parameter_sets import EXTENDED_FILE
from openff_chargefit.gdac import fit_parameters
from training.structures import structures

if __name__ == "__main__":
    parameters = fit_parameters([one.reference for one in structures("training")], "gdac-extended")
    parameters.save(EXTENDED_FILE)
    print(f"{len(parameters.values)} types: {parameters.fit}")
