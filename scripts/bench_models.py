"""The circuits and models of the benchmarks, generated or read from files, and fresh shots of them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import stim
from codes import bicycle_code, colour_code, memory_circuit, surface_code, toric_code
from css_circuits import css_circuit, memory, superdense_circuit, surgery_circuit
from css_codes import Css, concatenated, hypergraph_product, random_checks

from vecdec_py.formats.arrays import table_from_matrices
from vecdec_py.formats.dem import dem_text
from vecdec_py.kernels.arrays import Bytes

Source = stim.Circuit | stim.DetectorErrorModel
Sampler = Callable[[int], tuple[Bytes, Bytes]]
"""Gives the packed detection events and observable flips of so many shots."""


def product_code(checks: int, p: float) -> stim.Circuit:
    """Three rounds of the hypergraph product of a random code that has so many checks, with the Z detectors alone."""
    code = hypergraph_product(random_checks(checks, checks * 4 // 3, 3, seed=7))
    return css_circuit(code, memory(3), p, has_x_detectors=False)


def hypercube_code(p: float) -> stim.DetectorErrorModel:
    """Bit flips on four levels of the [[6,4,2]] code."""
    code = concatenated(Css(np.ones((1, 6), int), np.ones((1, 6), int)), 4)
    return stim.DetectorErrorModel(dem_text(table_from_matrices(code.z_checks, p, code.z_logicals)))


MODELS: dict[str, Callable[[], Source]] = {
    **{f"Surface d={d}, p=0.001": partial(surface_code, d, 0.001) for d in (5, 11, 35)},
    **{f"Surface d={d}, p=0.007": partial(surface_code, d, 0.007) for d in (5, 11)},
    **{
        f"Surface d=7, {rounds:,} rounds, p=0.001": partial(surface_code, 7, 0.001, rounds)
        for rounds in (50, 500, 5000)
    },
    **{f"Surgery d={d}, p={p}": partial(surgery_circuit, d, p) for d, p in ((7, 0.001), (5, 0.004))},
    "Surface d=7, 250 rounds, p=0.002": partial(surface_code, 7, 0.002, 250),
    "Toric d=16, 16 rounds, p=0.01": partial(toric_code, 16, 0.01, 16),
    "Toric d=32, p=0.08": partial(toric_code, 32, 0.08),
    "Repetition d=29, 100 rounds, p=0.03": partial(memory_circuit, 29, 0.03, 100, "repetition_code:memory"),
    "Colour d=5, p=0.005": partial(colour_code, 5, 0.005),
    **{f"Superdense d={d}, p={p}": partial(superdense_circuit, d, d, p, False) for d, p in ((5, 0.003), (9, 0.001))},
    "Bicycle n=72, 2 rounds, p=0.007": partial(bicycle_code, 72, 0.007, 2),
    **{f"Bicycle n={n}, p=0.001": partial(bicycle_code, n, 0.001, rounds) for n, rounds in ((72, 6), (144, 12))},
    "Product n=100, p=0.003": partial(product_code, 6, 0.003),
    "Product n=225, p=0.004": partial(product_code, 9, 0.004),
    "Hypercube n=1296, p=0.04": partial(hypercube_code, 0.04),
}


def read_source(path: Path) -> Source:
    """A model if the file's name ends in .dem, or else a circuit."""
    return (stim.DetectorErrorModel if path.suffix == ".dem" else stim.Circuit)(path.read_text(encoding="utf-8"))


def dem_of(source: Source, is_decomposed: bool = False) -> stim.DetectorErrorModel:
    if isinstance(source, stim.DetectorErrorModel):
        return source
    return source.detector_error_model(decompose_errors=is_decomposed, approximate_disjoint_errors=True)


def graph_of(source: Source) -> stim.DetectorErrorModel | None:
    """The model for PyMatching, if every mechanism splits into edges."""
    try:
        dem = dem_of(source, is_decomposed=True)
    except ValueError:
        return None
    parts = (part for line in dem.flattened() if line.type == "error" for part in line.target_groups())
    return dem if all(sum(target.is_relative_detector_id() for target in part) <= 2 for part in parts) else None


def sampler_of(source: Source) -> Sampler:
    """Stim's, and unseeded, so that no figure rests on shots that the decoder was tuned to."""
    if isinstance(source, stim.Circuit):
        return partial(source.compile_detector_sampler().sample, separate_observables=True, bit_packed=True)
    sampler = source.compile_sampler()
    return lambda count: sampler.sample(count, bit_packed=True)[:2]
