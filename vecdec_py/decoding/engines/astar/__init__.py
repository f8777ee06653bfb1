"""A* search over sets of mechanisms, as in Tesseract (arXiv:2503.10988)."""
