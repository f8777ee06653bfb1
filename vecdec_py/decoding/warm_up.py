"""Spend before the first batch what it would, so that this is not charged to decoding."""

from vecdec_py.decoding.predictor import Predictor
from vecdec_py.options.decoding import DecoderSettings


def warm_up(predictor: Predictor, settings: DecoderSettings, needs_gaps: bool) -> None:
    predictor.load_kernels()
    if needs_gaps and settings["gap"] != "full":
        predictor.gap_finder.load_kernels()
