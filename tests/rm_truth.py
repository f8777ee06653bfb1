"""Reed-Muller codes and phase polynomials, written plainly from their definitions. A word is a set of masks."""

import itertools

import numpy as np


def row(monomial, n):
    return {mask for mask in range(1, 2**n) if mask & monomial == monomial}


def monomials(n, r):
    return [mask for mask in range(2**n) if mask.bit_count() <= r]


def encode(chosen, n):
    word = set()
    for monomial in chosen:
        word ^= row(monomial, n)
    return word


def random_codeword(n, r, rng):
    return encode([monomial for monomial in monomials(n, r) if rng.integers(2)], n)


def random_word(n, rng, weight=None):
    weight = rng.binomial(2**n - 1, 0.5) if weight is None else weight
    return set((rng.choice(2**n - 1, weight, replace=False) + 1).tolist())


def bits(word, n):
    return [int(mask in word) for mask in range(1, 2**n)]


def text(word, n):
    return "".join(map(str, bits(word, n)))


def masks(word_bits):
    return {position + 1 for position, bit in enumerate(word_bits) if bit}


def array(word):
    return np.array(sorted(word), np.uint64)


def rank(vectors):
    basis = []
    for vector in vectors:
        for other in basis:
            vector = min(vector, vector ^ other)
        basis += [vector] * (vector != 0)
    return len(basis)


def moments(word):
    odd = set()
    for mask in word:
        qubits = [qubit for qubit in range(mask.bit_length()) if mask >> qubit & 1]
        for degree in 1, 2, 3:
            odd ^= set(itertools.combinations(qubits, degree))
    return odd


def phase(coefficients, x):
    """`coefficients` maps masks to eighths of a turn."""
    return sum(value * ((mask & x).bit_count() % 2) for mask, value in coefficients.items()) % 8


def ccz(a, b, c):
    word = set()
    for mask in a, b, c, a ^ b, a ^ c, b ^ c, a ^ b ^ c:
        word ^= {mask}
    return word - {0}


def field_multiplication(modulus):
    """The cubic form of a product in GF(2^m), on 3m qubits."""
    m, word = modulus.bit_length() - 1, set()
    for i, j in itertools.product(range(m), repeat=2):
        product = 1 << i + j
        for degree in range(2 * m, m - 1, -1):
            product ^= (modulus << degree - m) * (product >> degree & 1)
        word ^= ccz(1 << i, 1 << m + j, product << 2 * m)
    return word
