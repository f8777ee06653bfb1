"""Ordered statistics decoding: solve a shot on its likeliest independent columns, then try flipping free ones."""
