"""The one place that decides which stages and which engine a model gets."""

import importlib
from functools import partial

import numpy as np

from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.engines.information_sets.effort import Effort, effort_of
from vecdec_py.decoding.engines.information_sets.shared import SharedOrderSolver
from vecdec_py.decoding.engines.information_sets.solver import GuidedSolver
from vecdec_py.decoding.engines.multipass.decomposition import decompose
from vecdec_py.decoding.pipeline import Plan, PlannedStage, pipeline_of
from vecdec_py.decoding.solver import Solver
from vecdec_py.decoding.stages.blocks import BlockSolver
from vecdec_py.decoding.stages.cache import CacheStage
from vecdec_py.decoding.stages.compact import CompactStage, compacted
from vecdec_py.decoding.stages.dense import DenseStage
from vecdec_py.decoding.stages.heralds.conditioning import Conditioning
from vecdec_py.decoding.stages.heralds.stage import HeraldStage
from vecdec_py.decoding.stages.matching.matcher import Matcher, matcher_for
from vecdec_py.decoding.stages.matching.stage import MatchingStage
from vecdec_py.decoding.stages.reordered import ReorderedStage
from vecdec_py.decoding.stages.trellis import TrellisStage
from vecdec_py.decoding.windows.layout import Engine, Layout
from vecdec_py.decoding.windows.lengths import WHOLE_DETECTORS, Lengths, choose_lengths
from vecdec_py.decoding.windows.solver import WindowedSolver
from vecdec_py.kernels.arrays import Int64s, ranks_of
from vecdec_py.kernels.elimination import MOST_SLOTS
from vecdec_py.kernels.repeats import NO_REPEATS, Repeats
from vecdec_py.kernels.simd.lanes import VECTOR_BITS
from vecdec_py.model.structure.bases import infer_bases
from vecdec_py.model.structure.blocks import Block, blocks_of
from vecdec_py.model.structure.conditions import check_no_case_is_assumed, find_conditions
from vecdec_py.model.structure.density import defeats_beliefs
from vecdec_py.model.structure.heralds import Heralds, find_erasures
from vecdec_py.model.structure.rounds import region_length
from vecdec_py.model.structure.time_order import reordered, time_order
from vecdec_py.model.structure.timeline import Cut, Timeline
from vecdec_py.model.structure.trellis import plan_trellis
from vecdec_py.model.tables import SMALL_MODEL, ErrorModel, ErrorTable
from vecdec_py.options.decoding import DECODERS, DecoderSettings, has_typed_window, smallest_batch
from vecdec_py.options.multipass import has_own_classes

_CAUTIONS = {"fast": -2.5, "balanced": 0.0, "best": 4.0}
"""By effort, what is added to the margins by which a matching settles a shot, in nats."""
_FEW_REGIONS = 16
"""A matching cuts out the doubtful places itself. Windows also spare the beliefs, which pays with more regions."""
_MOST_UNROLLED_ROWS = 2**22
"""Heralds are taken out of an unrolled model. A longer one stays folded, with those of its erasures as detectors."""


def plan_for(table: ErrorTable, settings: DecoderSettings) -> Plan:
    """For settings that came from `decoder_settings`. A long table stays folded if windows can take it so."""
    repeats = table.detector_repeats
    wants_windows = _marks_doubts(settings) or has_typed_window(settings) or table.num_detectors > WHOLE_DETECTORS
    if repeats.total and wants_windows and not (table.needs_unrolling or has_own_classes(settings)):
        model = ErrorModel.from_table(table.short)
        may_unroll = table.num_rows <= _MOST_UNROLLED_ROWS and not table.excess
        is_heralded = find_conditions(model) or (may_unroll and _erasures(model, settings))
        if not is_heralded and (lengths := _window_lengths(model, repeats, settings)):
            return _in_windows(model, _shortcuts_of_stretches(settings), lengths, repeats, settings)._replace(
                is_folded=True
            )
    model = ErrorModel.from_table(table)
    return _with_heralds(model, find_conditions(model), settings, has_shortcuts=True)


def solver_for(model: ErrorModel, settings: DecoderSettings) -> Solver:
    """The pipeline of a model that serves inside another's, and so needs no shortcuts of its own."""
    return pipeline_of(plan_of(model, settings, has_shortcuts=False))


def heralded_solver_for(model: ErrorModel, conditions: Heralds | None, settings: DecoderSettings) -> Solver:
    """The same for the user's model under other probabilities, which may no longer show that it is conditional."""
    return pipeline_of(_with_heralds(model, conditions, settings, has_shortcuts=False))


def _erasures(model: ErrorModel, settings: DecoderSettings) -> Heralds | None:
    """Another algorithm is run on the model as it was written, and an order that shots share ignores their weights."""
    return find_erasures(model, bool(settings["ml"] and model.num_observables)) if _is_guided(settings) else None


def _with_heralds(
    model: ErrorModel, conditions: Heralds | None, settings: DecoderSettings, has_shortcuts: bool
) -> Plan:
    if (heralds := conditions or _erasures(model, settings)) is None:
        return plan_of(model, settings, has_shortcuts)
    check_no_case_is_assumed(model.table, conditions, model.assumed_lines)
    conditioning = Conditioning(model, heralds, keeps_numbers=has_own_classes(settings))
    rest = plan_of(conditioning.model, settings, has_shortcuts, is_heralded=True)
    build = partial(HeraldStage, conditioning, Deferred(partial(solver_for, model, settings)))
    stages = PlannedStage("heralds", str(conditioning), build), *rest.stages
    if has_shortcuts and model.num_mechanisms <= SMALL_MODEL:
        stages = _cache(model), *(stage for stage in stages if stage.name != "cache")
    return rest._replace(model=model, stages=stages, sliding_layout=None, without_heralds=(conditioning, rest))


def plan_of(
    model: ErrorModel, settings: DecoderSettings, has_shortcuts: bool = True, is_heralded: bool = False
) -> Plan:
    if not has_own_classes(settings) and (used := model.table.few_used_detectors()) is not None:
        reason = f"keeps the {len(used):,} detectors that a mechanism flips"
        plan = plan_of(compacted(model, used), settings, has_shortcuts, is_heralded)
        compact = PlannedStage("compact", reason, partial(CompactStage, used))
        return plan._replace(model=model, stages=(compact, *plan.stages), sliding_layout=None)

    order = time_order(model) if _marks_doubts(settings) and not region_length(model) else None
    in_order = model if order is None else reordered(model, order)
    if in_order is not model and not region_length(in_order):
        in_order = model
    bases, lengths = Deferred(partial(infer_bases, model)), _window_lengths(in_order, NO_REPEATS, settings)
    trellis = _trellis(model, settings, lengths)
    stages: tuple[PlannedStage, ...] = (trellis,)
    if has_shortcuts and lengths and lengths.commit < model.num_detectors and not _is_matched_whole(model, settings):
        stages = (*_shortcuts_of_stretches(settings), trellis)
    elif has_shortcuts:
        stages = _matching(model, bases, settings, trellis, is_heralded), _cache(model), trellis
        if stages[0].build and lengths and model.num_detectors <= min(_FEW_REGIONS * lengths.region, lengths.commit):
            lengths = None
    if lengths and order is not None and in_order is not model:
        stages += (PlannedStage("order", "puts the detectors in the order of time", partial(ReorderedStage, order)),)
        plan = _in_windows(in_order, stages, lengths, NO_REPEATS, settings, is_heralded)
        return plan._replace(model=model, sliding_layout=None)
    if lengths:
        return _in_windows(model, stages, lengths, NO_REPEATS, settings, is_heralded)
    effort = effort_of(settings, has_trellis=trellis.build is not None) if settings["decoder"] == "ris" else None
    can_cut = _marks_doubts(settings) or has_typed_window(settings)
    stages += (PlannedStage("windows", "the model is short" if can_cut else "this search takes them only if asked"),)
    return _whole(model, bases, stages, settings, effort)


def stream_layout(plan: Plan, settings: DecoderSettings, is_heralded: bool) -> Layout | None:
    """The windows of a stream, or None if the model is so short that a stream waits for whole shots."""
    if plan.sliding_layout is not None:
        return plan.sliding_layout.value
    lengths = _window_lengths(plan.model, NO_REPEATS, settings, is_stream=True)
    return lengths and _layout(plan.model, lengths, NO_REPEATS, settings, is_heralded)


def _is_guided(settings: DecoderSettings) -> bool:
    return settings["decoder"] == "ris" and settings["order"] == "belief"


def _marks_doubts(settings: DecoderSettings) -> bool:
    """Whether the decoder can say where a first step leaves doubt. Only such a one takes windows unasked."""
    return _is_guided(settings) and effort_of(settings).uses_windows


def _allows_matching(settings: DecoderSettings) -> bool:
    return _is_guided(settings) and settings["gap"] != "full" and settings["swait"] != 0


def _is_matched_whole(model: ErrorModel, settings: DecoderSettings) -> bool:
    """Without sums over classes, a graph's matching is its final answer, which seams could only make heavier."""
    wants_lightest = _allows_matching(settings) and not (settings["ml"] or has_typed_window(settings))
    return wants_lightest and bool(np.isin(model.detectors.sizes, (1, 2)).all())


def _cache(model: ErrorModel) -> PlannedStage:
    return PlannedStage("cache", "answers a repeated syndrome", partial(CacheStage, model))


def _matching(
    model: ErrorModel, bases: Deferred[Int64s], settings: DecoderSettings, trellis: PlannedStage, is_heralded: bool
) -> PlannedStage:
    if not _allows_matching(settings):
        return PlannedStage("matching", "the settings ask for another search than the usual one")
    if trellis.build and (settings["effort"] == "best" or model.detectors.sizes.max(initial=0) > 2):
        return PlannedStage("matching", "the model is so small that the trellis decides its close calls")
    matcher = matcher_for(model, lambda: bases.value, _CAUTIONS[settings["effort"]], settings["ml"])
    if isinstance(matcher, str):
        return PlannedStage("matching", matcher)
    build = partial(MatchingStage, matcher, is_heralded, not trellis.build)
    return PlannedStage("matching", str(matcher), build)


def _shortcuts_of_stretches(settings: DecoderSettings) -> tuple[PlannedStage, ...]:
    matching = PlannedStage("matching", "the settings ask for another search than the usual one")
    if _marks_doubts(settings) and _allows_matching(settings):
        matching = PlannedStage("matching", "settles what it can of each stretch that is a graph", _within_the_rest)
    return matching, PlannedStage("cache", "shots so long never repeat")


def _within_the_rest(rest: Deferred[Solver]) -> Solver:
    """The engine's solver does this stage's work."""
    return rest.value


def _trellis(model: ErrorModel, settings: DecoderSettings, lengths: Lengths | None) -> PlannedStage:
    if settings["decoder"] != "ris" or not (effort := effort_of(settings)).exact_states:
        return PlannedStage("trellis", "the settings ask for no exact sums")
    if lengths or (trellis := plan_trellis(model, effort.exact_states)) is None:
        return PlannedStage("trellis", "the model is too long" if lengths else "the model is too wide")
    build = partial(TrellisStage, model, trellis, effort, partial(solver_for, settings=settings))
    return PlannedStage("trellis", f"sums the classes exactly where the gap is at most {effort.exact_gap:g}", build)


def _whole(
    model: ErrorModel,
    bases: Deferred[Int64s],
    stages: tuple[PlannedStage, ...],
    settings: DecoderSettings,
    effort: Effort | None,
) -> Plan:
    """An engine on whole shots."""
    plan = partial(Plan, model, engine=_engine_line(settings), smallest_batch=smallest_batch(settings))
    if effort is None:
        module = importlib.import_module(DECODERS[settings["decoder"]].module)
        return plan(stages, build_engine=partial(module.build, model, settings))
    seed, by_sums, follows_priors = settings["seed"], settings["ml"], settings["order"] == "prior"
    if not _is_guided(settings):
        shared = partial(SharedOrderSolver, model, effort, seed, by_sums, follows_priors, merges=follows_priors)
        return plan(stages, build_engine=shared)
    if blocks := blocks_of(model):
        stages += (PlannedStage("blocks", f"searches {len(blocks)} independent parts one by one", _within_the_rest),)
    plan = partial(plan, build_engine=lambda: _guided(model, bases.value, blocks, effort, settings))
    usual: DecoderSettings = {**settings, "gap": None, "steps": None, "lerr": None, "swait": None}
    if effort_of(settings) != effort_of(usual) or model.num_detectors >= MOST_SLOTS or not defeats_beliefs(model):
        return plan(stages)
    # Their fast effort would miss far more than the guided one, which is slower even than their balanced one.
    dense_effort = effort_of({**usual, "order": "prior", "effort": "best" if usual["effort"] == "best" else "balanced"})
    build = partial(DenseStage, model, dense_effort, seed, by_sums)
    dense = PlannedStage("shared orders", "take the shots of a matrix too dense for beliefs", build)
    return plan((*stages, dense), smallest_batch=VECTOR_BITS)


def _guided(model: ErrorModel, bases: Int64s, blocks: list[Block], effort: Effort, settings: DecoderSettings) -> Solver:
    engine = partial(GuidedSolver, effort=effort, seed=settings["seed"], by_sums=settings["ml"])
    solvers = [engine(block.model, ranks_of(bases[block.detectors])) for block in blocks]
    return BlockSolver(model, blocks, solvers, effort.has_full_gaps) if blocks else engine(model, bases)


def _engine_line(settings: DecoderSettings) -> str:
    if settings["decoder"] != "ris":
        return f"engine: {settings['decoder']}"
    return f"engine: ris, with up to {effort_of(settings).most_steps:,} information sets in {settings['order']} order"


def _window_lengths(
    model: ErrorModel, repeats: Repeats, settings: DecoderSettings, is_stream: bool = False
) -> Lengths | None:
    always_gains = _marks_doubts(settings) or is_stream or repeats.total
    if not (always_gains or has_typed_window(settings)):
        return None
    lengths = choose_lengths(model, repeats, settings, _marks_doubts(settings), is_stream)
    return lengths if lengths and (always_gains or lengths.commit < model.num_detectors) else None


def _in_windows(
    model: ErrorModel,
    stages: tuple[PlannedStage, ...],
    lengths: Lengths,
    repeats: Repeats,
    settings: DecoderSettings,
    is_heralded: bool = False,
) -> Plan:
    """Windows are the last stage, since each holds a pipeline of its own."""
    layout = Deferred(partial(_layout, model, lengths, repeats, settings, is_heralded))
    is_sliding = repeats.total or lengths.commit < model.num_detectors
    reasons = [f"take the shot in stretches of {lengths.commit:,} detectors"] * bool(is_sliding)
    reasons += [f"search again the regions of {lengths.region:,} detectors left in doubt"] * _marks_doubts(settings)
    stages += (PlannedStage("windows", ", and ".join(reasons), _within_the_rest),)
    return Plan(
        model=model,
        stages=stages,
        engine=_engine_line(settings),
        build_engine=lambda: WindowedSolver(layout.value),
        smallest_batch=smallest_batch(settings),
        sliding_layout=layout if is_sliding else None,
    )


def _layout(
    model: ErrorModel, lengths: Lengths, repeats: Repeats, settings: DecoderSettings, is_heralded: bool
) -> Layout:
    own: DecoderSettings = {**settings, "window": None, "commit": None}
    # A window of a few rounds may not show the classes that the whole model does.
    labels = decompose(model, own["classes"]).classes if own["decoder"] == "multipass" else None

    def build_window(cut: Cut, is_stretch: bool) -> Solver:
        if _marks_doubts(settings):
            blocks = [] if is_stretch else blocks_of(cut.model)
            return _guided(cut.model, cut.bases, blocks, effort_of(own), own)
        return solver_for(cut.model, own if labels is None else {**own, "classes": labels[cut.detectors].tolist()})

    def build_matcher(cut: Cut, end: int | None) -> Matcher | None:
        matcher = matcher_for(cut.model, lambda: cut.bases, _CAUTIONS[own["effort"]], own["ml"], end)
        return None if isinstance(matcher, str) else matcher

    matches = _marks_doubts(settings) and _allows_matching(settings)
    engine = Engine(
        build_window, _marks_doubts(settings), own.get("gap") == "full", build_matcher if matches else None, is_heralded
    )
    return Layout(Timeline(model, repeats), lengths, engine)
