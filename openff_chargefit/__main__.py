from openff_chargefit.cli import main

main()
