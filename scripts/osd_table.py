"""Reproduce ldpc's failure rates for BP and OSD on a distance-3 surface code.

    python scripts/osd_table.py [SHOTS]

The circuit is Stim's rotated_memory_z, with 3 rounds and all four noise parameters 0.01. BP is 20 flooding iterations
of product-sum. The exit status is 1 if a rate is over three standard errors from the reference.
"""

import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from codes import surface_code

from vecdec_py.decoding.batch import Batch
from vecdec_py.decoding.engines.bp.solver import BpSolver
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.kernels.arrays import pack_words
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import decoder_settings

REFERENCE_SHOTS = 5000
BP = {"decoder": "bp", "bp_method": "product_sum", "schedule": "parallel", "max_iter": 20}
OSD = BP | {"decoder": "bposd", "ml": False}


class MagnitudeOrder(BpSolver):
    """A known mistake: the most certain columns come first, though most of those are certainly absent."""

    def _propagate(self, buffers: Any) -> Iterator[Any]:
        for scratch, shots in super()._propagate(buffers):
            ratios = scratch.marginals.posteriors[:, : self._model.num_mechanisms]
            ratios[:] = -abs(ratios)
            yield scratch, shots


# The reference rates were measured with ldpc 2.4.1's BP.
ROWS = (
    ("No decoding", 0.194, None, {}),
    ("BP alone", 0.088, BpSolver, BP),
    ("OSD-0, magnitude order", 0.280, MagnitudeOrder, OSD | {"osd_order": 0, "osd_always": True}),
    ("OSD-0, signed order", 0.064, BpSolver, OSD | {"osd_order": 0}),
    ("OSD-E 10", 0.062, BpSolver, OSD | {"osd_method": "osd_e", "osd_order": 10}),
    ("OSD-CS 10", 0.059, BpSolver, OSD | {"osd_method": "osd_cs", "osd_order": 10}),
)


def main(shots: int = 100_000) -> int:
    circuit = surface_code(3, 0.01)
    model = ErrorModel.from_table(table_from_dem(circuit.detector_error_model()))
    events, flips = map(pack_words, circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True))

    print("| Decoder | Failures, % | Reference, % | Standard errors apart |\n|---|---|---|---|")
    furthest = 0.0
    for name, reference, solver, options in ROWS:
        predictions = np.zeros_like(flips)
        if solver:
            predictions = solver(model, decoder_settings(options)).solve(Batch(events)).flips
        rate = (predictions != flips).mean()
        apart = abs(rate - reference) / math.sqrt(reference * (1 - reference) * (1 / REFERENCE_SHOTS + 1 / shots))
        print(f"| {name} | {100 * rate:.1f} | {100 * reference:.1f} | {apart:.1f} |")
        furthest = max(furthest, apart)
    return int(furthest > 3)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
