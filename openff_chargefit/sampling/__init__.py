"""Where a potential is sampled, and with what weights. Arrays only, in atomic units."""
