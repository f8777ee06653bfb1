"""TODD's moves: add one mask, the shift, to a subset of the points, so that points collide and cancel.

The points are the residual's masks, after mask 0, which costs nothing. Write v(p) for the monomials of degree at most
2 evaluated at p. A subset may move by z when its v sum to 0 on the quotient by z. For z = p + q that leaves two kinds
of subset: dependencies among the v themselves, and those whose v sum to a wedge x^z. One elimination finds the first
kind, and each monomial's remainder modulo the v. A shift then has the second kind if the remainders of its n wedges
are dependent. Remainders are kept as 128-bit linear hashes, so that this test runs on eight shifts at once.

`points` holds the state, `tables` prepares it for a move, `subsets` draws a subset for one shift, `moves` chooses
among the shifts, and `walk` strings moves together.
"""
