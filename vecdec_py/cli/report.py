"""The main command's result lines and comments."""

import json
from typing import Any

from vecdec_py import __version__
from vecdec_py.cli import terminal
from vecdec_py.cli.progress import duration
from vecdec_py.errors import counted, warn
from vecdec_py.formats.outputs import is_stdout
from vecdec_py.model import ErrorTable
from vecdec_py.options.command import COMMENTS, ORIGINS, SIZES, TIMES, Request
from vecdec_py.runs.counting import Tally
from vecdec_py.runs.run import Run, Standing

_LIKELIHOOD_FACTOR = 1000
"""An interval holds the rates that are within this factor of the likeliest, as in sinter's plots."""


class Report:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._debug: int = request.settings["debug"]
        self._is_json = request.settings["report"] == "json"
        self._is_stdout_taken = any(map(is_stdout, request.outputs.values()))
        self._next_round = 0

    def comment(self, text: str) -> None:
        terminal.say(f"# {text}", aside=self._is_json or self._is_stdout_taken)

    def begin(self, run: Run) -> None:
        self.sizes(run.problem.table)
        if self._debug & COMMENTS and run.is_sampled and not self._request.decoding["seed"]:
            self.comment(f"sampling with seed={run.seed}")

    def sizes(self, table: ErrorTable) -> None:
        if self._debug & (COMMENTS | SIZES):
            self.comment(f"read DEM: r={table.num_detectors} k={table.num_observables} n={len(table.probabilities)}")

    def progress(self, standing: Standing) -> None:
        """Rounds 0, 10, 100 and so on. A line for each would flood the terminal, and slow the run."""
        if self._debug & SIZES and standing.plan:
            for line in standing.plan.splitlines():
                self.comment(line)
        quota = standing.quota
        total = "" if quota.shots is None else f" of {quota.shots // quota.shots_per_round}"
        while self._debug & COMMENTS and self._next_round * quota.shots_per_round < standing.tally.shots:
            self.comment(f"starting round {self._next_round}{total}")
            self._next_round = max(10, 10 * self._next_round)

    def result(self, name: str, seed: int | None, standing: Standing, **fields: Any) -> None:
        """A standing that is not final was interrupted. `fields` join or replace those of the JSON line."""
        tally, self._next_round = standing.tally, 0
        self._details(standing)
        if self._is_json:
            self._say(json.dumps(self._record(name, seed, standing) | fields))
        elif standing.counts_failures:
            point = "" if standing.probability is None else f" {standing.probability:g}"
            self._say(f"{point} {tally.failures} {tally.shots} # {name}")
        warn_of_invalid(standing)

    def end(self, is_sweep: bool) -> None:
        """Two empty lines end a sweep, as a block of data ends for gnuplot."""
        if is_sweep and not self._is_json:
            self._say("")
            self._say("")

    def _say(self, line: str) -> None:
        terminal.say(line, aside=self._is_stdout_taken)

    def _details(self, standing: Standing) -> None:
        tally = standing.tally
        if self._debug & ORIGINS:
            self.comment("winners: " + " ".join(f"{name}={count}" for name, count in standing.origins.items() if count))
        if self._debug & TIMES and tally.shots:
            self.comment(f"time: {duration(standing.seconds)}, {duration(standing.seconds / tally.shots)} a shot")
        if self._debug & COMMENTS and standing.counts_failures and tally.shots:
            low, high = likelihood_interval(tally)
            self.comment(
                f"{tally.failures:,} of {counted(tally.shots, 'shot')} failed: "
                f"rate {tally.failures / tally.shots:.3g}, interval {low:.3g} to {high:.3g}"
            )
        elif self._debug & COMMENTS:
            self.comment(f"decoded {counted(tally.shots, 'shot')}")

    def _record(self, name: str, seed: int | None, standing: Standing) -> dict[str, Any]:
        tally, request = standing.tally, self._request
        has_rate = standing.counts_failures and tally.shots > 0
        settings = {
            name: value for name, value in {**request.settings, **request.decoding}.items() if value is not None
        }
        return {
            "model": name,
            "p": standing.probability,
            "shots": tally.shots,
            "failures": tally.failures if standing.counts_failures else None,
            "invalid": tally.invalid,
            "rate": tally.failures / tally.shots if has_rate else None,
            "interval": likelihood_interval(tally) if has_rate else None,
            "seconds": round(standing.seconds, 6),
            "seed": seed,
            "interrupted": not standing.is_final,
            "version": __version__,
            "settings": settings,
        }


def warn_of_invalid(standing: Standing) -> None:
    if standing.tally.invalid:
        point = "" if standing.probability is None else f" at p={standing.probability:g}"
        fate = "They count as failures." if standing.counts_failures else "They predict from the best attempt."
        warn(
            f"{standing.tally.invalid:,} of {counted(standing.tally.shots, 'shot')}{point} invalid: "
            f"impossible, unconverged or given up. {fate}"
        )


def likelihood_interval(tally: Tally) -> tuple[float, float]:
    import sinter

    fit = sinter.fit_binomial(num_shots=tally.shots, num_hits=tally.failures, max_likelihood_factor=_LIKELIHOOD_FACTOR)
    return max(float(fit.low), 0.0), min(float(fit.high), 1.0)
