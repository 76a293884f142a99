"""The staged method: relax, round, operate each period, and prove the rest."""
