"""What a unit coefficient contributes to the potential. Arrays only, in atomic units."""
