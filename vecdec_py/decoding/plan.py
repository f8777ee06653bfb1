"""Turn a decoder's settings into an engine with wrappers around it."""

import importlib
from functools import partial

from vecdec_py.decoding.batch import Solver
from vecdec_py.decoding.engines.information_sets.effort import Effort, effort_of
from vecdec_py.decoding.engines.information_sets.shared import SharedOrderSolver
from vecdec_py.decoding.engines.information_sets.solver import GuidedSolver
from vecdec_py.decoding.engines.multipass.decomposition import decompose
from vecdec_py.decoding.stages.compact import CompactSolver
from vecdec_py.decoding.stages.matching.screen import Screen, screen_for
from vecdec_py.decoding.stages.reordered import ReorderedSolver
from vecdec_py.decoding.stages.routed import RoutedSolver
from vecdec_py.decoding.stages.trellis import TrellisSolver
from vecdec_py.decoding.windows.layout import Engine, Layout
from vecdec_py.decoding.windows.lengths import choose_lengths
from vecdec_py.decoding.windows.solver import WindowedSolver
from vecdec_py.kernels.elimination import MOST_SLOTS
from vecdec_py.kernels.repeats import NO_REPEATS, Repeats
from vecdec_py.kernels.simd.lanes import VECTOR_BITS
from vecdec_py.model.structure.bases import infer_bases
from vecdec_py.model.structure.density import defeats_beliefs
from vecdec_py.model.structure.rounds import region_length
from vecdec_py.model.structure.time_order import has_observables_throughout, reordered, time_order
from vecdec_py.model.structure.timeline import Cut, Timeline
from vecdec_py.model.structure.trellis import plan_trellis
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import DECODERS, DecoderSettings, has_typed_window
from vecdec_py.options.multipass import has_own_classes


class _WholeModelEngine(GuidedSolver):
    """It keeps the bases that it infers, which a screen needs too."""

    def __init__(self, model: ErrorModel, effort: Effort, seed: int, by_sums: bool) -> None:
        self.bases = infer_bases(model)
        super().__init__(model, self.bases, effort, seed, by_sums)


def build_solver(model: ErrorModel, settings: DecoderSettings) -> Solver:
    """The solver for settings that came from `decoder_settings`. `Predictor` adds a cache, a screen and threads."""
    if not has_own_classes(settings) and (detectors := model.table.few_used_detectors()) is not None:
        return CompactSolver(model, detectors, partial(build_solver, settings=settings))
    if has_typed_window(settings) and (windows := windowed(model, settings)):
        return windows
    return importlib.import_module(DECODERS[settings["decoder"]].module).build(model, settings)


def build_screen(model: ErrorModel, solver: Solver, settings: DecoderSettings) -> Screen | None:
    """Only the bare engine gets one, and only where no key asks for more than its usual search."""
    if not isinstance(solver, _WholeModelEngine) or _steers_steps(settings) or has_typed_window(settings):
        return None
    return screen_for(model, solver.bases) if settings["ml"] and settings["effort"] != "best" else None


def build(model: ErrorModel, settings: DecoderSettings) -> Solver:
    """The stack of `decoder=ris`, from the outside in: the trellis, windows, and an engine."""
    trellis = plan_trellis(model, effort_of(settings).exact_states)
    effort = effort_of(settings, has_trellis=trellis is not None)
    search = partial(_search, settings=settings, effort=effort)
    return (
        search(model)
        if trellis is None
        else TrellisSolver(model, search, trellis, effort.exact_gap, effort.has_full_gaps)
    )


def _search(model: ErrorModel, settings: DecoderSettings, effort: Effort) -> Solver:
    seed, by_sums = settings["seed"], settings["ml"]
    if settings["order"] != "belief":
        follows_priors = settings["order"] == "prior"
        return SharedOrderSolver(model, effort, seed, by_sums, follows_priors, merges=follows_priors)
    if effort.uses_windows and (windows := windowed(model, settings, effort)):
        return windows
    guided = _WholeModelEngine(model, effort, seed, by_sums)
    if (shared := _in_place_of_beliefs(model, settings)) is not None:
        return RoutedSolver(for_model_priors=shared, for_own_priors=guided, smallest_batch=VECTOR_BITS)
    return guided


def _in_place_of_beliefs(model: ErrorModel, settings: DecoderSettings) -> Solver | None:
    """Shared orders for a dense matrix, unless a typed key asks something of the guided steps."""
    if _steers_steps(settings) or model.num_detectors >= MOST_SLOTS or not defeats_beliefs(model):
        return None
    # Their fast effort would miss far more than the guided one, which is slower even than their balanced one.
    effort = effort_of({**settings, "order": "prior", "effort": "best" if settings["effort"] == "best" else "balanced"})
    # Two errors of a dense matrix differ in one component, so merging them gains nothing.
    return SharedOrderSolver(model, effort, settings["seed"], settings["ml"], follows_priors=True, merges=False)


def _steers_steps(settings: DecoderSettings) -> bool:
    return settings["gap"] == "full" or (settings["steps"], settings["lerr"], settings["swait"]) != (None,) * 3


def windowed(model: ErrorModel, settings: DecoderSettings, effort: Effort | None = None) -> Solver | None:
    """Windows, if the model is long in the order of its detectors, or in one that its structure shows."""
    if not region_length(model) and marks_doubts(settings) and (order := time_order(model)) is not None:
        in_order = reordered(model, order)
        is_long = (length := region_length(in_order)) and has_observables_throughout(in_order, length)
        if is_long and (layout := window_layout(in_order, settings, effort=effort)):
            return ReorderedSolver(WindowedSolver(layout), order)
    layout = window_layout(model, settings, effort=effort)
    return None if layout is None else WindowedSolver(layout)


def marks_doubts(settings: DecoderSettings) -> bool:
    """Whether the decoder can say where a first step leaves doubt. Only such a one takes windows unasked."""
    return settings["decoder"] == "ris" and settings["order"] == "belief" and effort_of(settings).uses_windows


def window_layout(
    model: ErrorModel,
    settings: DecoderSettings,
    repeats: Repeats = NO_REPEATS,
    effort: Effort | None = None,
    is_stream: bool = False,
) -> Layout | None:
    """None if the model should be decoded without windows."""
    is_guided = marks_doubts(settings)
    if (lengths := choose_lengths(model, repeats, settings, is_guided, is_stream)) is None:
        return None
    if not (is_guided or is_stream or repeats.total or lengths.commit < model.num_detectors):
        return None
    own: DecoderSettings = {**settings, "window": None, "commit": None}
    # A window of a few rounds may not show the classes that the whole model does.
    labels = decompose(model, own["classes"]).classes if own["decoder"] == "multipass" else None

    def build_window(cut: Cut) -> Solver:
        if is_guided:
            return GuidedSolver(cut.model, cut.bases, effort or effort_of(own), own["seed"], own["ml"])
        return build_solver(cut.model, own if labels is None else {**own, "classes": labels[cut.detectors].tolist()})

    return Layout(Timeline(model, repeats), lengths, Engine(build_window, is_guided, own.get("gap") == "full"))
