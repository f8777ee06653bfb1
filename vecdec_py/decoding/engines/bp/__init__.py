"""Belief propagation, with one shot in each vector lane."""
