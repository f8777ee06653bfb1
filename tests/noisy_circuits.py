"""Small circuits with every kind of noise, and the exact distribution of their shots."""

import numpy as np
import stim

_PAIR = ", ".join(str(0.002 * (case % 4)) for case in range(15))
_EVEN_PAIR = ", ".join(str(0.003 + 0.0002 * case) for case in range(15))
NOISES = {
    "independent": "X_ERROR(0.1) 0 0\nY_ERROR(0.3) 1\nZ_ERROR(0.9) 0\nDEPOLARIZE1(0.2) 1\nDEPOLARIZE2(0.1) 0 1",
    "strong": "DEPOLARIZE1(0.7) 0\nX_ERROR(1) 1\nZ_ERROR(0.5) 1\nPAULI_CHANNEL_1(0.5, 0.2, 0.3) 1",
    "biased": "PAULI_CHANNEL_1(0.01, 0.02, 0.15) 0 1",
    "no Y": "PAULI_CHANNEL_1(0.1, 0, 0.1) 0 1\nE(0.1) X0 Y1",
    "pairs": f"PAULI_CHANNEL_2({_PAIR}) 1 0\nPAULI_CHANNEL_2({_EVEN_PAIR}) 0 1",
    "chain": "E(0.2) X0\nELSE_CORRELATED_ERROR(0.3) Z0 X1\nELSE_CORRELATED_ERROR(0.5) X0\nE(0.1) Z1",
    "erasure": "REPEAT 2 {\nHERALDED_ERASE(0.3) 0\nDETECTOR rec[-1]\n}\nHERALDED_ERASE(0.2) 1",
    "feedback": "HERALDED_PAULI_CHANNEL_1(0.1, 0.2, 0, 0.05) 0\nDETECTOR rec[-1]\nCX rec[-1] 1",
    "results": "PAULI_CHANNEL_1(0.1, 0, 0.1) 0\nMPP(0.1) X0*X2 !Z1*Z3\nMZZ(0.2) 0 2\nMPAD(0.05) 1\nMR(0.1) 4\n"
    "DETECTOR rec[-5] rec[-4]\nDETECTOR rec[-3] rec[-2]\nDETECTOR rec[-1] rec[-3]",
}


def between_bell_pairs(noise):
    """Every Pauli error on qubits 0 and 1 shows."""
    ends = "DETECTOR rec[-1]\nDETECTOR rec[-2]\nDETECTOR rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-4]"
    return stim.Circuit(f"H 0 1\nCX 0 2 1 3\n{noise}\nMPP X0*X2 Z0*Z2 X1*X3 Z1*Z3\n{ends}")


def shot_chances(channels, bits):
    """Each channel is a list of exclusive cases: a chance, and the number whose bits it flips."""
    chances, shots = np.eye(2**bits)[0], np.arange(2**bits)
    for cases in channels:
        chances = chances * (1 - sum(p for p, _ in cases)) + sum(p * chances[shots ^ flips] for p, flips in cases)
    return chances


def failure_chance(decoder, chances):
    """The bits of a shot's number are its detectors, and then one observable. Every possible shot is decoded."""
    shots = np.flatnonzero(chances)
    bits = (shots[:, None] >> np.arange(decoder.num_detectors + 1) & 1).astype(np.uint8)
    return chances[shots][decoder.decode_batch(bits[:, :-1])[:, 0] != bits[:, -1]].sum()
