"""Lower the T-count of multiplication in GF(8), and check that the new phase polynomial is the same function."""

import itertools

import numpy as np

from vecdec_py import decode_rm

N = 9
POWERS = [0b001, 0b010, 0b100, 0b011, 0b110]  # of x, modulo x^3 + x + 1

# A CCZ on three parities is a T or an inverse T on each of their seven sums.
coefficients = np.zeros(2**N, int)
for i, j in itertools.product(range(3), repeat=2):
    a, b, c = 1 << i, 8 << j, POWERS[i + j] << 6
    coefficients[[a, b, c, a ^ b ^ c]] += 1
    coefficients[[a ^ b, a ^ c, b ^ c]] -= 1

codeword, monomials, distance = decode_rm(coefficients[1:] % 2)

# Lifting: each monomial adds 1 to every mask that contains it.
masks = np.arange(2**N)
lifted = coefficients + sum(masks & monomial == monomial for monomial in monomials)

parities = np.bitwise_count(masks[:, None] & masks) % 2
assert not np.any(parities @ (lifted - coefficients) % 8)
assert np.count_nonzero(lifted[1:] % 2) == distance
print(f"T-count {np.count_nonzero(coefficients % 2)} -> {distance}, with the same phase on all {2**N} basis states")
