"""A plan says which stages a model's shots pass through and why, and a pipeline runs them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.solver import Solver
from vecdec_py.decoding.stages.heralds.conditioning import Conditioning
from vecdec_py.decoding.windows.layout import Layout
from vecdec_py.model.structure.heralds import Heralds
from vecdec_py.model.tables import ErrorModel


class PlannedStage(NamedTuple):
    name: str
    reason: str
    """What it does for this model, or why it is left out."""
    build: Callable[[Deferred[Solver]], Solver] | None = None
    """From the rest of the pipeline, which it may leave unbuilt for now. None if the stage is left out."""

    def __str__(self) -> str:
        return f"{self.name}: {self.reason if self.build else f'left out, since {self.reason}'}"


class Plan(NamedTuple):
    """It follows from the model's structure and the settings' values. `planning.py` makes it."""

    model: ErrorModel
    """Of a folded table, only the short part."""
    stages: tuple[PlannedStage, ...]
    """From the first that a shot meets. The engine follows the last."""
    engine: str
    build_engine: Callable[[], Solver]
    smallest_batch: int
    """The fewest shots that a call decodes efficiently."""
    sliding_layout: Deferred[Layout] | None = None
    """The engine's windows, if they take a shot in several stretches, as a stream can too."""
    is_folded: bool = False
    """Then a batch's syndromes may be rows of bytes, and errors are numbers of the layout's timeline."""
    without_heralds: "tuple[Conditioning, Plan] | None" = None
    """If a stage takes them out: how, and the plan of what is left."""

    @property
    def conditions(self) -> Heralds | None:
        """The heralds of a conditional model."""
        found = self.without_heralds and self.without_heralds[0].found
        return found if found and found.are_conditions else None

    @property
    def names(self) -> list[str]:
        """Of the stages that apply."""
        return [stage.name for stage in self.stages if stage.build]

    def __str__(self) -> str:
        return "\n".join([*map(str, self.stages), self.engine])


def pipeline_of(plan: Plan) -> Solver:
    """The plan's first stage, which holds the rest."""
    solver = Deferred(plan.build_engine)
    for stage in reversed(plan.stages):
        solver = Deferred(partial(stage.build, solver)) if stage.build else solver
    return solver.value
