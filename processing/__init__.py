"""From raw readings to exergy, efficiencies, losses and totals."""
