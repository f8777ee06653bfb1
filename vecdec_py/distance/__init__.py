"""Codewords: the algebra of a code, its light logical words, and the estimates that follow from them."""
