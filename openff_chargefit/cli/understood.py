"""What was fitted, in words, so that a misread molecule shows at once."""

from rdkit import Chem
from rdkit.Chem.rdMolDescriptors import CalcMolFormula

from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.chemistry.shown import smiles_of
from openff_chargefit.cli.terminal import tell
from openff_chargefit.provenance import Provenance
from openff_chargefit.residues import ResidueResult, Result
from openff_chargefit.scoring.recomputed import reference_name

_SOURCES = {"input": "from the input", "esp": "from the quantum data", "given": "as given"}
_OPTIMISERS = {"xtb": "xTB", "qm": "QM"}


def tell_understood(result: Result) -> None:
    """One line on standard error, as standard output is read by programs."""
    tell(understood(result))


def understood(result: Result) -> str:
    """The SMILES, total charge, multiplicity, level and geometry. A residue is shown with its caps."""
    record = (result.capped if isinstance(result, ResidueResult) else result)._record
    smiles, provenance = smiles_of(record.molecule), record.provenance
    charge = Chem.GetFormalCharge(record.molecule)
    if isinstance(result, ResidueResult) and result.oligomers:
        atoms = map(record.molecule.GetAtomWithIdx, result.atoms)
        smiles, charge = (
            f"a repeat of {CalcMolFormula(record.molecule)}",
            sum(atom.GetFormalCharge() for atom in atoms),
        )
    spare = sum(atom.GetNumRadicalElectrons() for atom in atoms_of(record.molecule))
    facts = [
        smiles if smiles == record.name else f"{record.name} as {smiles}",
        f"charge {charge:+}" if charge else "charge 0",
        f"multiplicity {provenance.settings.get('multiplicity') or 1 + spare}",
        _level(provenance),
        _geometry(provenance, len(record.conformers)),
    ]
    return f"Fitted {', '.join(facts)}"


def _level(provenance: Provenance) -> str:
    if provenance.fitted_files:
        return f"level of {reference_name(provenance)}"
    if not provenance.settings.get("level") or provenance.fit.types:
        return f"{provenance.method} (no SCF)"
    return reference_name(provenance)


def _geometry(provenance: Provenance, count: int) -> str:
    source, optimiser = (provenance.settings.get(name) for name in ("conformers", "optimize"))
    if provenance.fit.fragments is not None:
        where = "cut from the input" if count else "generated" + " as ensembles" * (source == "ensemble")
        return f"fragments {where}" if provenance.fit.fragments else "every charge kept"
    estimated = len(set().union(*(own.conformers for own in provenance.fit.estimates or ())))
    count = max(count - estimated, 1)
    words = f"{'geometry' if count == 1 else f'{count} geometries'} {_SOURCES.get(str(source), 'generated')}"
    words += f" ({_OPTIMISERS.get(optimiser, optimiser)}-optimised)" if optimiser else ""
    return f"{words}, and {estimated} more with xTB's corrected potential" if estimated else words
