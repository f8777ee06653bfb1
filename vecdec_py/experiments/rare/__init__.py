"""Failure rates too low to sample, by annealing populations of failing errors around the real decoder."""
