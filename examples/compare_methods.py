"""Compare charge methods on one wavefunction of methanol, then look closer at one fit."""

from openff_chargefit import compare

methods = ["resp", "mk", "chelpg", "chelp-bow", "ods", "mame", "gdac"]
comparison = compare("CO methanol", methods, force_field="amber-1998")
print(comparison)
comparison.write("methanol.html")

best = min(comparison.scores, key=lambda name: comparison.scores[name].epsilon_outer)
print(f"\n{best} follows the potential outside the atoms best.\n")
print(comparison.results["resp"].diagnostics())
