"""`vecdec budget` as a function."""

from typing import Literal, Unpack

import stim

from vecdec_py.api.decoder import Decoder
from vecdec_py.experiments.budget.estimation import BudgetEstimation
from vecdec_py.experiments.budget.results import Budget
from vecdec_py.experiments.budget.sources import causes_of
from vecdec_py.experiments.rare.api import problem_and_settings
from vecdec_py.experiments.shots.sampling import fresh_seed
from vecdec_py.options.budget import Grouping, budget_goal
from vecdec_py.options.decoding import DecoderSettings
from vecdec_py.options.keywords import listing_keywords


@listing_keywords
def estimate_budget(
    model: stim.Circuit | stim.DetectorErrorModel | Decoder,
    *,
    by: Grouping = "gate",
    method: Literal["sample", "anneal"] = "sample",
    nfail: int | None = None,
    ntot: int | None = None,
    tmax: float | None = None,
    rtol: float | None = None,
    explain: int = 0,
    **options: Unpack[DecoderSettings],
) -> Budget:
    """How the failure rate depends on the noise of each kind of gate, tag, qubit or tick, for a decoder that stays.

    It stops at the first of `nfail` failures, `ntot` shots, `tmax` seconds and a rate within a factor 1 + `rtol`. With
    none of them, it stops at 4,000 failures or 60 seconds. `explain` failing shots are described. A detector error
    model takes only `by="tag"`. A `Decoder` brings its circuit and its options, to which the keywords add.
    """
    limits = {"nfail": nfail, "ntot": ntot, "tmax": tmax, "rtol": rtol}
    goal = budget_goal({"by": by, "method": method, "explain": explain, **limits})
    problem, settings = problem_and_settings(model, options)
    causes = causes_of(problem, goal, model if isinstance(model, stim.DetectorErrorModel) else None)
    estimation = BudgetEstimation(problem, causes, goal, settings, settings["seed"] or fresh_seed())
    for _ in estimation.steps():
        pass
    return estimation.result()
