"""Which series are at risk now: one regression for a panel, on its recent extremes."""
