"""`vecdec learn` as a function."""

import stim
from numpy.typing import ArrayLike

from vecdec_py.errors import InputError
from vecdec_py.experiments.learning.models import decomposed_dem, learned_text
from vecdec_py.experiments.learning.passes import Learner
from vecdec_py.formats.arrays import packed_shots
from vecdec_py.formats.dem import table_from_dem


def learn_priors(
    dem: stim.DetectorErrorModel | stim.Circuit,
    shots: ArrayLike,
    bit_packed_shots: bool = False,
    *,
    threads: int | None = None,
) -> stim.DetectorErrorModel:
    """The flattened model, with probabilities that are fitted to the detection events. It needs no observables.

    `shots` has shape (shots, detectors), or with `bit_packed_shots` is uint8 in Stim's little-endian packing. Targets,
    separators, coordinates and tags are kept. A circuit stands for its model, decomposed if Stim can do that.
    By default it uses every core. Shots that the model cannot have produced raise `InputError`.
    """
    if isinstance(dem, stim.Circuit):
        dem = decomposed_dem(dem)
    if not isinstance(dem, stim.DetectorErrorModel):
        raise InputError(f"expected a stim.DetectorErrorModel or a stim.Circuit, not {type(dem).__name__}.")
    rows = packed_shots(shots, dem.num_detectors, bit_packed_shots)
    learner = Learner(table_from_dem(dem), threads)
    learner.learn(rows)
    return stim.DetectorErrorModel(learned_text(dem, learner.model, learner.probabilities))
