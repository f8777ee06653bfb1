"""Decoding under per-shot priors: from probabilities on the rows of a table to a solver's weights, and back."""
