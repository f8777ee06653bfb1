"""A fast, accurate decoder for Stim detector error models."""

__version__ = "0.1.0"
