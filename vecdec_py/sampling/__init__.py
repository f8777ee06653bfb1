"""Draw the faults of a model or a circuit exactly, so that the true error of every shot is known."""
