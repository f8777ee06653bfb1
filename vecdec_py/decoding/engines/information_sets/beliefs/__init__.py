"""Belief propagation, which chooses and orders the columns of each step."""
