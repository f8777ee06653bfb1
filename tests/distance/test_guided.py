import numpy as np
import stim

from vecdec_py.distance.guided import guided_words
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.model.tables import ErrorModel


def test_answers_are_light_words_that_flip_the_observable():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=7, rounds=3, after_clifford_depolarization=0.001
    )
    model = ErrorModel.from_table(table_from_dem(circuit.detector_error_model()))
    words = guided_words(model, model.observables.transposed(1).row(0), 16, np.random.default_rng(0))
    errors = words.dense(model.num_mechanisms).astype(int)
    assert len(errors) == 16 and words.sizes.min() == 7
    assert not (errors @ model.detectors.dense(model.num_detectors) % 2).any()
    assert (errors @ model.observables.dense(1) % 2).all()
