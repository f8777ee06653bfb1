"""A campaign's plan, and the rules that tie its keys to the others."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from vecdec_py.errors import InputError
from vecdec_py.options.campaign_keys import CampaignSettings
from vecdec_py.options.command import MOST_POINTS, ORIGINS, SWEEP, CommandSettings, Request, checked_request
from vecdec_py.options.decoder_choices import RUN_OPTIONS, DecoderChoice, decoder_choices
from vecdec_py.options.decoding import DECODING_OPTIONS
from vecdec_py.options.generated import distances_of
from vecdec_py.options.lists import PATTERN_KEYS, each_model, is_pattern, numbers_in, values_in
from vecdec_py.options.models import check_code, has_pauli_noise, model_key
from vecdec_py.options.option import Option, options_of, refuse_ignored, settle
from vecdec_py.options.ris import check_gaps

PICTURE_FORMATS = ("png", "svg", "pdf")


_SCALE = Option("scale", float, None, "One entry of scale.")
_LENGTH = Option("lengths", int, None, "One entry of lengths.", low=1, high=10**3)
_PROBABILITY = Option("plist", float, None, "One entry of plist.", high=1)

_KEYS = {option.name for option in options_of(CampaignSettings)}
_READING_KEYS = {"csv", "plot", "per", "rounds", "observables", "fit", "target", "postselect", "report", "debug"}


class Plan(NamedTuple):
    """A checked campaign."""

    request: Request
    """The command line, whose points include those of `plist`."""
    models: list[CommandSettings]
    """The settings that load each model from files."""
    distances: list[int]
    scales: list[float] | None
    decoders: list[DecoderChoice]
    """The decoders that each point is run with. There are none if the CSV is only read."""

    @property
    def num_models(self) -> int:
        """Named or generated."""
        return len(self.models) + sum(len(self.rounds_at(distance)) for distance in self.distances)

    def rounds_at(self, distance: int) -> list[int]:
        """The lengths of a generated code's experiments."""
        settings = self.request.settings
        if (lengths := settings.get("lengths")) is None:
            return [settings["rounds"] or distance]
        return [length * distance for length in values_in(_LENGTH, lengths)]


def is_campaign(given: Mapping[str, Any]) -> bool:
    return not _KEYS.isdisjoint(given) or any(is_pattern(given.get(key)) for key in PATTERN_KEYS)


def checked_plan(given: Mapping[str, Any]) -> Plan:
    given = _with_one_p_listed({"per": "round", **given} if "lengths" in given else given)
    own = settle(CampaignSettings, {name: value for name, value in given.items() if name in _KEYS})
    rest = {name: value for name, value in given.items() if name not in _KEYS}
    only_reads = own["csv"] is not None and _READING_KEYS.issuperset(given)
    _check_code(own, given)
    _check_results(own, given)
    if own["decoders"] is not None:
        rest = {name: value for name, value in rest.items() if name not in DECODING_OPTIONS or name in RUN_OPTIONS}
    if own["plist"] is not None:
        refuse_ignored(given, ["pmin", "pmax", "pstep"], "plist")
        rest["mode"] = rest.get("mode", 0) | SWEEP
    # These rounds belong to no model from files.
    rounds = rest.pop("rounds", None) if own["code"] or (_counts_rounds(own) and not has_pauli_noise(rest)) else None
    has_files = not only_reads and own["code"] is None
    request = checked_request(rest if has_files else {**rest, "fcircuit": own["code"] or own["csv"]})
    settings: CommandSettings = {**request.settings, **own, "rounds": rounds or request.settings["rounds"]}
    if not has_files:
        settings["fcircuit"] = None
    has_exact_ntot = own["csv"] is not None and "nvec" not in given
    request = request._replace(settings=settings, points=_probabilities(request, given), has_exact_ntot=has_exact_ntot)
    if only_reads:
        return Plan(request, [], [], None, [])
    plan = Plan(
        request,
        each_model(settings) if has_files else [],
        [] if own["code"] is None else distances_of(own),
        None if own["scale"] is None else numbers_in(_SCALE, own["scale"]),
        decoder_choices(request, given),
    )
    _check_combinations(plan, given)
    return plan


def picture_format(name: str) -> str:
    extension = os.path.splitext(name)[1][1:].lower()
    if extension not in PICTURE_FORMATS:
        raise InputError(f"plot={name}: expected a name that ends in .png, .svg or .pdf.")
    return extension


def _counts_rounds(own: CampaignSettings) -> bool:
    return own["per"] == "round" or own["fit"]


def _with_one_p_listed(given: Mapping[str, Any]) -> Mapping[str, Any]:
    """A generated code takes `useP=p` as `plist=p`."""
    if "code" not in given or "useP" not in given or "plist" in given or given.get("mode", 0) & SWEEP:
        return given
    if not 0 <= given["useP"] <= 1:
        raise InputError(f"useP={given['useP']:g}: expected a probability.")
    return {name: value for name, value in given.items() if name != "useP"} | {"plist": repr(given["useP"])}


def _check_code(own: CampaignSettings, given: Mapping[str, Any]) -> None:
    check_code(own, given)
    if own["lengths"] is not None:
        if own["code"] is None:
            raise InputError("lengths describes a generated code, but no code= names one. Add it, or drop lengths.")
        refuse_ignored(given, ["rounds"], "lengths")
    if own["code"] is not None and own["plist"] is None and not given.get("mode", 0) & SWEEP:
        raise InputError("code needs values of p. Add plist=0.001,0.003, or useP=0.001 for one.")
    if has_pauli_noise(given) and own["scale"] is not None:
        raise InputError("scale does not apply to Pauli noise. List its strengths with plist=, in place of useP.")


def _check_results(own: CampaignSettings, given: Mapping[str, Any]) -> None:
    if own["plot"] is not None:
        picture_format(own["plot"])
        if own["csv"] is not None and os.path.realpath(own["csv"]) == os.path.realpath(own["plot"]):
            raise InputError(f"the plot would overwrite the statistics in {own['csv']}. Give each its own name.")
    if own["target"] is not None and not own["fit"]:
        raise InputError("target has no effect without fit=1. Add that, or drop target.")
    if own["target"] == 0:
        raise InputError("target=0: no distance reaches that. Give a rate above 0, as in target=1e-12.")
    if own["observables"] is not None and not (_counts_rounds(own) and own["csv"] is not None):
        raise InputError("observables serves the rates per round of stored rows. Add csv= and per=round, or drop it.")
    if own["csv"] is not None and (own["csv"] == "-" or own["csv"].lower().endswith(".gz")):
        raise InputError(f"csv={own['csv']}: the statistics are appended to and read back, so name a plain file.")
    if own["cluster"] not in (None, "local"):
        refuse_ignored(given, ["threads"], "a scheduler, whose workers have their own")


def _check_combinations(plan: Plan, given: Mapping[str, Any]) -> None:
    request, settings = plan.request, plan.request.settings
    cause = next((name for name in given if name in _KEYS), "a pattern of models")
    if request.outputs:
        raise InputError(f"{next(iter(request.outputs))} cannot be written by a campaign. Drop it, or drop {cause}.")
    if settings["debug"] & ORIGINS:
        raise InputError(f"a campaign does not count the winners of debug bit {ORIGINS}. Drop it, or drop {cause}.")
    for decoder in plan.decoders if settings["postselect"] else ():
        check_gaps(decoder.settings, "postselect=1")
    if plan.scales is not None and request.points is not None:
        raise InputError("scale keeps the model's own probabilities, and a sweep of p replaces them. Drop one.")
    if (key := model_key(settings)) and settings["fcircuit"] is not None:
        if len(plan.models) > 1:
            raise InputError(f"{key} and fcircuit together describe one experiment, so neither may name several files.")
        if plan.scales is not None and settings["fmeas"] is None:
            raise InputError(f"scale samples from the model, so with {key} it has no use for fcircuit. Drop one.")
    if settings["cluster"] is not None and not request.is_sampled:
        shots_key = next(iter(request.shot_files))
        raise InputError(f"cluster works with seeds, so it needs sampled shots. Drop it, or drop {shots_key}.")
    count = plan.num_models * len(request.points or plan.scales or [0]) * len(plan.decoders)
    if count > MOST_POINTS:
        raise InputError(f"the campaign has {count:,} points, but the limit is {MOST_POINTS:,}. Split it.")


def _probabilities(request: Request, given: Mapping[str, Any]) -> list[float] | None:
    if "plist" not in given:
        return request.points
    return numbers_in(_PROBABILITY, given["plist"])
