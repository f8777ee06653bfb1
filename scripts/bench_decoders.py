"""Our decoder and its peers, each as a call from packed shots to packed predictions, on one thread.

A peer is imported when it is built, so a table needs only its own peers installed.
"""

from typing import Any

import numpy as np
import scipy.sparse
import sinter
import stim
from bench_timing import Decode

from vecdec_py import Decoder
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.model.tables import ErrorModel

IN_BATCHES, ONE_BY_ONE, WITH_WEIGHTS = "", "shot by shot", "with weights"


def vecdec(dem: stim.DetectorErrorModel, use: str = IN_BATCHES, **options: Any) -> Decode:
    return _used(Decoder.from_detector_error_model(dem, threads=1, **options), use)


def matching(graph: stim.DetectorErrorModel, use: str = IN_BATCHES, is_correlated: bool = False) -> Decode:
    import pymatching

    # Naming the keyword takes time, which plain matching should not pay for each shot.
    keywords = {"enable_correlations": True} if is_correlated else {}
    return _used(pymatching.Matching.from_detector_error_model(graph, **keywords), use, **keywords)


def _used(decoder: Any, use: str, **keywords: bool) -> Decode:
    """Both decoders have PyMatching's methods."""
    packed, width = keywords | {"bit_packed_shots": True, "bit_packed_predictions": True}, decoder.num_detectors
    return {
        IN_BATCHES: lambda shots: decoder.decode_batch(shots, **packed),
        WITH_WEIGHTS: lambda shots: decoder.decode_batch(shots, return_weights=True, **packed)[0],
        ONE_BY_ONE: _on_bits(lambda shots: [decoder.decode(shot, **keywords) for shot in shots], width),
    }[use]


def _on_bits(decode: Any, width: int) -> Decode:
    def decode_packed(shots: Any) -> Any:
        flips = decode(np.unpackbits(shots, axis=1, count=width, bitorder="little"))
        return np.packbits(flips, axis=1, bitorder="little")

    return decode_packed


def _from_sinter(decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> Decode:
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    return lambda shots: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)


def tesseract(dem: stim.DetectorErrorModel, is_surface_code: bool) -> Decode:
    import tesseract_decoder

    preset = f"tesseract-short-beam-sparsify-{'surface' if is_surface_code else 'color'}-code-like"
    return _from_sinter(tesseract_decoder.make_tesseract_sinter_decoders_dict()[preset], dem)


def bposd(dem: stim.DetectorErrorModel) -> Decode:
    import stimbposd

    return _from_sinter(stimbposd.sinter_decoders()["bposd"], dem)


def relay(dem: stim.DetectorErrorModel) -> Decode:
    """With the settings of relay-bp's own sinter decoder, which cannot be installed beside this NumPy."""
    import relay_bp

    model = ErrorModel.from_table(table_from_dem(dem))
    checks = scipy.sparse.csc_matrix(model.detectors.dense(model.num_detectors).T)
    observables = scipy.sparse.csc_matrix(model.observables.dense(model.num_observables).T)
    decoder = relay_bp.RelayDecoderF32(
        checks, model.probabilities, gamma0=0.1, pre_iter=60, num_sets=60, set_max_iter=60, stop_nconv=5
    )
    runner = relay_bp.ObservableDecoderRunner(decoder, observables)
    return _on_bits(
        lambda shots: runner.decode_observables_batch(shots, parallel=False, progress_bar=False), model.num_detectors
    )
