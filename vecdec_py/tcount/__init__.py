"""Decoding of punctured Reed-Muller codes, which lowers the T-count of CNOT+T circuits."""
