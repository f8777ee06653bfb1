"""The decoders that `bench.py` races, by the names that its tables give them."""

import functools
from collections.abc import Callable

import numpy as np
import pymatching
import relay_bp
import scipy.sparse
import sinter
import stim
import stimbposd
import tesseract_decoder

import vecdec_py
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.kernels.arrays import Bytes
from vecdec_py.model.tables import ErrorModel


class RelayBP(sinter.Decoder, sinter.CompiledDecoder):
    """With the settings of relay-bp's own sinter decoder, which cannot be installed beside this NumPy."""

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        model = ErrorModel.from_table(table_from_dem(dem))
        checks = scipy.sparse.csc_matrix(model.detectors.dense(model.num_detectors).T)
        observables = scipy.sparse.csc_matrix(model.observables.dense(model.num_observables).T)
        decoder = relay_bp.RelayDecoderF32(
            checks, model.probabilities, gamma0=0.1, pre_iter=60, num_sets=60, set_max_iter=60, stop_nconv=5
        )
        self._runner, self._width = relay_bp.ObservableDecoderRunner(decoder, observables), model.num_detectors
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        events = np.unpackbits(bit_packed_detection_event_data, axis=1, count=self._width, bitorder="little")
        flips = self._runner.decode_observables_batch(events, parallel=False, progress_bar=False)
        return np.packbits(flips, axis=1, bitorder="little")


def batch_decoders(family: str) -> dict[str, sinter.Decoder]:
    """All that can decode this family of codes, through sinter's interface."""
    ours = {name: each for name, each in vecdec_py.sinter_decoders().items() if isinstance(each, sinter.Decoder)}
    if family == "colour":  # Stim's has no X and Z classes
        del ours["vecdec-multipass"]
    preset = f"tesseract-short-beam-sparsify-{'surface' if family == 'surface' else 'color'}-code-like"
    peers = {
        "Tesseract": tesseract_decoder.make_tesseract_sinter_decoders_dict()[preset],
        "BP+OSD (ldpc)": stimbposd.sinter_decoders()["bposd"],
        "Relay-BP": RelayBP(),
    }
    matching = {
        "PyMatching": sinter.BUILT_IN_DECODERS["pymatching"],
        "PyMatching, correlated": sinter.BUILT_IN_DECODERS["pymatching-correlated"],
    }
    return ours | peers | (matching if family == "surface" else {})


def shot_decoders(family: str, dem: stim.DetectorErrorModel) -> dict[str, Callable[[Bytes], object]]:
    """Those quick enough to give a percentile, each through its own call for one shot of zeros and ones."""
    decoders: dict[str, Callable[[Bytes], object]] = {
        "vecdec": vecdec_py.Decoder.from_detector_error_model(dem, threads=1).decode,
        "vecdec-fast": vecdec_py.Decoder.from_detector_error_model(dem, threads=1, effort="fast").decode,
    }
    if family == "surface":
        decoders["PyMatching"] = pymatching.Matching.from_detector_error_model(dem).decode
        correlated = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
        decoders["PyMatching, correlated"] = functools.partial(correlated.decode, enable_correlations=True)
    return decoders
