"""The systematic search over torsions and ring forms, in ångström, degrees and kcal/mol."""
