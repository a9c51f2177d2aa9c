"""A record whose atoms are known not to be a whole molecule."""

from dataclasses import dataclass, replace

from rdkit import Chem

from openff_chargefit.chemistry.perception import Evidence, Given
from openff_chargefit.errors import InputError


@dataclass(frozen=True, eq=False)
class Incomplete(Evidence):
    """Only a template can complete it: the user's, or else the file's own."""

    template: Chem.Mol | None = None
    refusal: str = ""
    """What to say if there is neither."""

    def completed_by(self, given: Given) -> Given:
        if given.template is None and self.template is None:
            raise InputError(self.refusal)
        return given if given.template is not None else replace(given, template=self.template)
