"""Solvers that add something to another solver. `assembly.py` stacks them."""
