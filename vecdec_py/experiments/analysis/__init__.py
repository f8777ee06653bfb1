"""Rates, curves and fits, from stored counts."""
