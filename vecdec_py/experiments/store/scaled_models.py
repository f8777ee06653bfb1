"""Stored sweeps whose `scale` multiplied a circuit's model, and not the circuit."""

from collections.abc import Container, Sequence
from dataclasses import replace

from vecdec_py.experiments.points.listing import SCALED_CIRCUIT, Point
from vecdec_py.experiments.store.rare_rows import rare_id


def as_begun(points: Sequence[Point], stored_ids: Container[str]) -> list[Point]:
    """Such a sweep goes on with its own noise, unless its shots were drawn from a model that was only approximate."""

    def is_stored(point: Point) -> bool:
        return point.strong_id in stored_ids or rare_id(point.strong_id) in stored_ids

    of_model = {
        point: replace(point, noise=point.noise._replace(is_of_circuit=False))
        for point in points
        if point.noise.is_of_circuit and not SCALED_CIRCUIT.items() <= point.metadata.items() and not is_stored(point)
    }
    begun = {point.source for point in of_model.values() if is_stored(point)}
    return [of_model.get(point, point) if point.source in begun else point for point in points]
