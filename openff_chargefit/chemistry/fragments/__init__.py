"""Cutting a molecule, and capping what is cut out. docs/fragments.md gives the rules.

A *piece* is a group of atoms that is never cut. A *core* is the group that takes its charges from one
fragment, and the *fragment* is the core with the pieces around it, capped. Every rule looks only a few bonds
far, and never at an atom's index. So repeats are cut alike, and the work is linear in the atoms.
"""
