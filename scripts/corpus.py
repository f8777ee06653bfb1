"""Models of many families, with sampled and planted errors, on which the decoder's fitted numbers rest."""

from collections.abc import Callable

import numpy as np
import stim
from codes import bicycle_code, colour_code, memory_circuit, surface_code
from css_circuits import css_circuit, memory, mirrored_layers, superdense_circuit
from css_codes import (
    HAMMING,
    Css,
    concatenated,
    cyclic_checks,
    hypergraph_product,
    lifted_product,
    random_checks,
    ring_checks,
    toric_3d,
    triangular_colour,
)

from vecdec_py.codes.rounds import over_rounds
from vecdec_py.decoding.batch import WeightChanges
from vecdec_py.distance.collection import Collection, Limits
from vecdec_py.distance.search import Search
from vecdec_py.formats.arrays import table_from_matrices
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.kernels.arrays import Int64s, Sparse
from vecdec_py.model.tables import ErrorModel, ErrorTable


def _flips(code: Css, p: float) -> ErrorTable:
    return table_from_matrices(code.z_checks, p, code.z_logicals)


def under_pauli_noise(code: Css, x: float, y: float, z: float) -> ErrorTable:
    def effects(x_type: Int64s, z_type: Int64s) -> Int64s:
        return np.block([[0 * x_type, x_type, x_type], [z_type, z_type, 0 * z_type]])

    priors = np.repeat([x, y, z], code.z_checks.shape[1])
    return table_from_matrices(effects(*code), priors, effects(Css(*code[::-1]).z_logicals, code.z_logicals))


def _classical(checks: Int64s, p: float) -> ErrorTable:
    return table_from_matrices(checks, p, np.eye(checks.shape[1]))


def _uneven(circuit: stim.Circuit) -> ErrorTable:
    """Priors that scatter over orders of magnitude, as those of a device or of one shot do."""
    table = table_from_dem(circuit.detector_error_model())
    factors = np.random.default_rng(1).lognormal(-1, 1.6, table.num_rows)
    return table.with_probabilities(np.minimum(table.probabilities * factors, 0.45))


def _heralded(circuit: stim.Circuit, share: float) -> ErrorTable:
    """Each mechanism is erased with this chance. That fires a detector of its own, and causes it half the time."""
    model = model_of(circuit)
    checks, flips = model.detectors.dense(model.num_detectors).T, model.observables.dense(model.num_observables).T
    heralds = np.eye(model.num_mechanisms, dtype=np.uint8)
    return table_from_matrices(
        np.block([[checks, 0 * checks], [heralds, heralds]]), share / 2, np.hstack([flips, 0 * flips])
    )


def _planar(distance: int) -> Css:
    return hypergraph_product(ring_checks(distance)[:-1])


def _product(checks: int, seed: int) -> Css:
    return hypergraph_product(random_checks(checks, checks * 4 // 3, 3, seed))


_STEANE, _FOUR = Css(HAMMING, HAMMING), Css(np.ones((1, 4), int), np.ones((1, 4), int))
_FIFTEEN = Css(cyclic_checks(15, 0o23), cyclic_checks(15, 0o23))

FAMILIES: dict[str, dict[str, Callable[[], stim.Circuit | ErrorTable]]] = {
    "surface": {
        "3": lambda: surface_code(3, 0.006, 6),
        "5": lambda: surface_code(5, 0.004),
        "7 quiet": lambda: surface_code(7, 0.001),
        "9": lambda: surface_code(9, 0.0065),
        "5 skewed": lambda: css_circuit(_planar(5), memory(5), 0.002, True),
        "7 skewed": lambda: css_circuit(_planar(7), memory(7), 0.003, True),
        "9 quiet": lambda: css_circuit(_planar(9), memory(5), 0.001, True),
        "11 quiet": lambda: css_circuit(_planar(11), memory(6), 0.0012, True),
    },
    "graph": {
        "repetition": lambda: memory_circuit(11, 0.03, task="repetition_code:memory"),
        "repetition quiet": lambda: memory_circuit(15, 0.002, task="repetition_code:memory"),
        "toric 12": lambda: _flips(hypergraph_product(ring_checks(12)), 0.06),
        "toric 24": lambda: _flips(hypergraph_product(ring_checks(24)), 0.08),
        "toric rounds": lambda: over_rounds(_flips(hypergraph_product(ring_checks(8)), 0.022), 8, 0.022),
    },
    "colour": {
        "5": lambda: superdense_circuit(5, 5, 0.002),
        "7": lambda: superdense_circuit(7, 7, 0.0022),
        "7 quiet": lambda: superdense_circuit(7, 7, 0.001),
        "9": lambda: superdense_circuit(9, 8, 0.0024),
        "9 quiet": lambda: superdense_circuit(9, 7, 0.001),
        "11 quiet": lambda: superdense_circuit(11, 6, 0.0013),
        "7 uniform": lambda: superdense_circuit(7, 7, 0.002, False),
        "7 xyz": lambda: colour_code(7, 0.002),
        "9 xyz quiet": lambda: colour_code(9, 0.0007, 4),
    },
    "capacity": {
        "colour 11": lambda: _flips(triangular_colour(11), 0.06),
        "colour 19": lambda: _flips(triangular_colour(19), 0.075),
        "colour paulis": lambda: under_pauli_noise(triangular_colour(13), 0.04, 0.04, 0.04),
        "planar paulis": lambda: under_pauli_noise(_planar(9), 0.04, 0.04, 0.04),
        "product paulis": lambda: under_pauli_noise(_product(12, 3), 0.02, 0.02, 0.02),
    },
    "biased": {
        "planar": lambda: under_pauli_noise(_planar(9), 2e-4, 0.27, 2e-4),
        "planar mild": lambda: under_pauli_noise(_planar(7), 0.005, 0.17, 0.005),
        "colour": lambda: under_pauli_noise(triangular_colour(11), 0.002, 0.002, 0.06),
    },
    "bicycle": {
        "72 quiet": lambda: bicycle_code(72, 0.001, 6),
        "72 short": lambda: bicycle_code(72, 0.002, 2),
        "72": lambda: bicycle_code(72, 0.0035, 6),
        "90 quiet": lambda: bicycle_code(90, 0.001, 4),
        "108 quiet": lambda: bicycle_code(108, 0.002, 7),
        "144 quiet": lambda: bicycle_code(144, 0.0035, 10),
        "108 long quiet": lambda: bicycle_code(108, 0.0032, 12),
        "90": lambda: bicycle_code(90, 0.005, 6),
        "144": lambda: bicycle_code(144, 0.0058, 6),
    },
    "product": {
        "100": lambda: css_circuit(_product(6, 1), memory(4), 0.001),
        "225": lambda: css_circuit(_product(9, 2), memory(5), 0.003, has_x_detectors=False),
        "400": lambda: css_circuit(_product(12, 3), memory(3), 0.004, has_x_detectors=False),
        "lifted 175": lambda: css_circuit(lifted_product(3, 4, 7), memory(3), 0.003),
        "lifted 442": lambda: css_circuit(lifted_product(3, 5, 13), memory(4), 0.003, has_x_detectors=False),
    },
    "transversal": {
        "cnot": lambda: css_circuit(_planar(5), [[], [], [(0, 1)], [], []], 0.002, True),
        "random 4": lambda: css_circuit(_planar(4), mirrored_layers(4, 10, 1), 0.002),
        "random 5": lambda: css_circuit(_planar(5), mirrored_layers(4, 10, 1), 0.005),
        "mixed bases": lambda: css_circuit(_planar(4), mirrored_layers(4, 8, 2), 0.002),
    },
    "uneven": {
        "surface": lambda: _uneven(surface_code(7, 0.006)),
        "colour": lambda: _uneven(superdense_circuit(5, 5, 0.002)),
        "bicycle": lambda: _uneven(bicycle_code(72, 0.004, 3)),
    },
    "heralded": {
        "surface": lambda: _heralded(surface_code(4, 0.001, 3), 0.025),
        "planar": lambda: _heralded(css_circuit(_planar(4), memory(2), 0.001), 0.04),
    },
    "erased": {
        "surface": lambda: surface_code(7, 0.0006),
        "surface noisy": lambda: surface_code(5, 0.002),
        "surface quiet": lambda: surface_code(5, 0.0002),
        "bicycle": lambda: bicycle_code(72, 0.0008, 3),
    },
    "3d": {
        "5": lambda: _flips(toric_3d(5), 0.15),
        "7": lambda: _flips(toric_3d(7), 0.18),
    },
    "concatenated": {
        "steane 2": lambda: _flips(concatenated(_STEANE, 2), 0.03),
        "steane 3": lambda: _flips(concatenated(_STEANE, 3), 0.05),
        "four 4": lambda: _flips(concatenated(_FOUR, 4), 0.045),
        "fifteen 2": lambda: _flips(concatenated(_FIFTEEN, 2), 0.015),
    },
    "classical": {
        "golay": lambda: _classical(cyclic_checks(23, 0o5343), 0.05),
        "bch 31": lambda: _classical(cyclic_checks(31, 0o107657), 0.001),
        "bch 31 noisy": lambda: _classical(cyclic_checks(31, 0o3551), 0.05),
        "bch 63": lambda: _classical(cyclic_checks(63, 0o1701317), 0.015),
        "bch 127": lambda: _classical(cyclic_checks(127, 0o41567), 0.002),
        "sparse": lambda: _classical(random_checks(250, 500, 3, 1), 0.06),
    },
}


ERASURES = {"surface": 80, "surface noisy": 8, "surface quiet": 100, "bicycle": 40}
"""For the family "erased": how many times likelier than a fault an erasure is. The search sees a weight of 0."""


def model_of(source: stim.Circuit | ErrorTable) -> ErrorModel:
    is_circuit = isinstance(source, stim.Circuit)
    return ErrorModel.from_table(table_from_dem(source.detector_error_model()) if is_circuit else source)


def sampled_errors(model: ErrorModel, count: int, rng: np.random.Generator, factor: float = 1) -> Sparse:
    """A mechanism happens if it is drawn an odd number of times."""
    cumulative = factor * np.cumsum(-np.log1p(-2 * model.probabilities) / 2)
    shots = np.repeat(np.arange(count), rng.poisson(cumulative[-1], count))
    return Sparse.from_pairs(shots, np.searchsorted(cumulative, rng.random(len(shots)) * cumulative[-1]), count)


def with_erasures(
    model: ErrorModel, errors: Sparse, factor: float, rng: np.random.Generator
) -> tuple[Sparse, WeightChanges]:
    """An erased mechanism happens half the time."""
    erased = sampled_errors(model, errors.num_rows, rng, factor)
    caused = erased.where(rng.random(len(erased.indices)) < 0.5)
    pairs = np.append(errors.owners, caused.owners), np.append(errors.indices, caused.indices)
    return Sparse.from_pairs(*pairs, errors.num_rows), WeightChanges(erased, np.zeros(len(erased.indices)))


def logical_words(model: ErrorModel, seed: int) -> Sparse:
    """Those with the fewest mechanisms that a short search finds, or one more."""
    search = Search(Collection.empty(model, Limits(slack=1, most_words=5000)), seed, threads=1)
    list(search.rounds(64))
    return search.collection.words


def planted_errors(model: ErrorModel, words: Sparse, count: int, rng: np.random.Generator) -> Sparse:
    """Just under half of a word: scattered, or close together in the model. Every other one has the usual noise too."""
    chosen = words.take(rng.integers(words.num_rows, size=count))
    shots, sizes = chosen.owners, chosen.sizes
    places = model.detectors.indices[model.detectors.starts[chosen.indices].clip(max=len(model.detectors.indices) - 1)]
    centres = places[chosen.starts[:-1] + rng.integers(sizes)]
    distances = abs(places - centres[shots]) * (rng.random(count) < 0.5)[shots]
    ranks = np.argsort(np.lexsort((rng.random(len(shots)), distances, shots))) - chosen.starts[shots]
    is_kept, noise = ranks < (sizes[shots] - 1) // 2, sampled_errors(model, count // 2, rng)
    members = np.append(chosen.indices[is_kept], noise.indices)
    return Sparse.from_pairs(np.append(shots[is_kept], 2 * noise.owners), members, count)
