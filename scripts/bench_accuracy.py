"""The tables that judge the default decoder's answers: by published counts, by planted errors, and by its own gaps."""

import csv
import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import bench_decoders as decoders
import numpy as np
from bench_models import MODELS, Source, dem_of, read_source, sampler_of
from bench_report import heading, row, times
from bench_timing import SMALLEST_BATCH, batch_sizes, race, timed
from corpus import logical_words, model_of, planted_errors
from scipy.special import expit

from vecdec_py import Decoder
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.kernels.arrays import Bools, Floats, Sparse, unpack_words
from vecdec_py.model.tables import ErrorModel

RAREST_RATE = 5e-5
"""A circuit with a lower published rate would see hardly a failure in seconds."""
MISS_NATS = 5
BAND_EDGES = 2, 5, 8, 11
DISCARDED_SHARE = 0.1

PLANTED = (
    "Surface d=11, p=0.001",
    "Surgery d=7, p=0.001",
    "Superdense d=9, p=0.001",
    "Bicycle n=72, p=0.001",
    "Product n=225, p=0.004",
    "Hypercube n=1296, p=0.04",
)
GAPPED = "Surgery d=5, p=0.004", "Superdense d=5, p=0.003", "Bicycle n=72, 2 rounds, p=0.007", "Product n=100, p=0.003"


class Published(NamedTuple):
    source: Source
    shots: int
    failures: int


def read_published(folder: Path) -> dict[str, Published]:
    """The circuits that `tesseract.csv` names and that fail often enough, with its counts."""
    with (folder / "tesseract.csv").open(encoding="utf-8", newline="") as file:
        lines = csv.DictReader(file, restval="")
        if not {"circuit", "shots", "failures"} <= set(lines.fieldnames or ()):
            raise ValueError(f"tesseract.csv has the columns {lines.fieldnames}, but needs circuit, shots and failures")
        counts = {line["circuit"]: (int(line["shots"]), int(line["failures"])) for line in lines}
    counts = {name: (shots, failed) for name, (shots, failed) in counts.items() if 0 < RAREST_RATE * shots <= failed}
    if not counts:
        raise ValueError(f"tesseract.csv names no circuit that fails at a rate of {RAREST_RATE} or more")
    return {name: Published(read_source(folder / f"{name}.stim"), *each) for name, each in counts.items()}


def published(circuits: Mapping[str, Published], seconds: float) -> Iterator[str]:
    yield heading("Circuit", "Failures", "Expected", "Ratio")
    totals = np.zeros(3)
    for name, theirs in circuits.items():
        ours, _ = race(sampler_of(theirs.source), decoders.vecdec(dem_of(theirs.source)), seconds, {})
        expected = ours.shots * theirs.failures / theirs.shots
        # If both fail equally often, our count and theirs each add to the variance of the difference.
        figures = ours.failed.sum(), expected, expected + expected**2 / theirs.failures
        totals += figures
        yield _against_expected(name, *figures)
    yield _against_expected("All", *totals)


def _against_expected(name: str, failures: float, expected: float, variance: float) -> str:
    ratio = f"{failures / expected:.2f}±{math.sqrt(variance) / expected:.2f}"
    return row(name, round(failures), f"{expected:,.1f}", ratio)


def _with_generated(titles: tuple[str, ...], sources: Mapping[str, Source]) -> Iterator[tuple[str, Source]]:
    return itertools.chain(((title, MODELS[title]()) for title in titles), sources.items())


def judge_planted(decoder: Decoder, model: ErrorModel, errors: Sparse) -> tuple[int, int]:
    """How many of these errors get a wrong answer, and how many of those answers are far heavier than the error."""
    syndromes = errors.xor_of(model.detectors.packed(model.num_detectors)) ^ model.assumed_syndrome
    shots = unpack_words(syndromes, model.num_detectors)
    flips = unpack_words(model.flips_of(errors) ^ model.assumed_observables, model.num_observables)
    is_wrong = (decoder.decode_batch(shots) != flips).any(axis=1)
    planted = np.bincount(errors.owners, model.weights[errors.indices], errors.num_rows) + model.assumed_weight
    answered = decoder.decode_batch(shots[is_wrong], return_weights=True)[1]
    return int(is_wrong.sum()), int((answered > planted[is_wrong] + MISS_NATS).sum())


def planted(sources: Mapping[str, Source], seconds: float) -> Iterator[str]:
    yield heading("Model", "Shots", "Failures", "Misses")
    rng = np.random.default_rng()
    for title, source in _with_generated(PLANTED, sources):
        dem = dem_of(source)
        model, decoder = model_of(table_from_dem(dem)), Decoder.from_detector_error_model(dem, threads=1)
        words, counts = logical_words(model, seed=1), np.zeros(3, int)
        if not words.num_rows:
            yield row(title, "no logical error", "", "")
            continue
        for size in batch_sizes(seconds):
            counts += size, *judge_planted(decoder, model, planted_errors(model, words, size, rng))
        yield row(title, *counts)


def calibration(gaps: Floats, failed: Bools) -> list[str]:
    """For each band, the failures seen and those that the gaps predict; then all, and those that discarding leaves."""
    bands, count = np.searchsorted(BAND_EDGES, gaps), len(BAND_EDGES) + 1
    seen, predicted = np.bincount(bands[failed], minlength=count), np.bincount(bands, expit(-gaps), count)
    left = failed[np.argsort(gaps, kind="stable")[round(DISCARDED_SHARE * len(gaps)) :]].sum()
    cells = [f"{one:,}/{other:,.{int(other < 10)}f}" for one, other in zip(seen, predicted, strict=True)]
    return [*cells, f"{left:,}/{failed.sum():,}"]


def gaps(sources: Mapping[str, Source], seconds: float) -> Iterator[str]:
    bands = (
        f"≤{BAND_EDGES[0]}",
        *(f"{low}-{high}" for low, high in itertools.pairwise(BAND_EDGES)),
        f">{BAND_EDGES[-1]}",
    )
    yield heading("Model", *bands, "Left", "Cost")
    for title, source in _with_generated(GAPPED, sources):
        yield row(title, *_measured_gaps(source, seconds))


def _measured_gaps(source: Source, seconds: float) -> list[str]:
    """Predictions alone come from a second decoder, so that neither call finds the other's answers in its cache."""
    dem, sample = dem_of(source), sampler_of(source)
    decoder, predict = Decoder.from_detector_error_model(dem, threads=1), decoders.vecdec(dem)

    def measure(size: int) -> tuple[Floats, Bools, list[float], list[float]]:
        shots, flips = sample(size)
        predictions, alone = timed(predict, shots)
        found, with_gaps = timed(lambda: decoder.solve_batch(shots, bit_packed_shots=True).gaps)
        return found, (predictions != flips).any(axis=1), [alone], [with_gaps]

    measure(SMALLEST_BATCH)  # loads the kernels
    found, failed, alone, with_gaps = map(np.concatenate, zip(*map(measure, batch_sizes(seconds)), strict=True))
    return [*calibration(found, failed), times(with_gaps.sum() / alone.sum())]
