"""`vecdec estimate`: bound the distance, and estimate failure rates from light codewords."""

import contextlib
import json
import time
from typing import TYPE_CHECKING

import typer

from vecdec_py import __version__
from vecdec_py.cli import terminal
from vecdec_py.cli.arguments import each_argument
from vecdec_py.cli.subcommands import Manual
from vecdec_py.cli.translation import refuse_c_vecdec, warn_of_negative_seed
from vecdec_py.errors import counted, warn
from vecdec_py.formats.outputs import Output, Outputs, is_stdout
from vecdec_py.options.estimate import ESTIMATE_GROUPS, EstimateSettings, estimate_settings
from vecdec_py.options.models import ALIASES, MODEL_FILES, check_stdin, files_of
from vecdec_py.options.option import with_values

if TYPE_CHECKING:
    from vecdec_py.experiments.estimate import Estimation, Summary

MANUAL = Manual(
    usage="vecdec estimate key=value ...",
    summary="Search for light logical codewords. The lightest bounds the distance from above, and the list gives "
    "estimates of the failure rate.",
    groups=ESTIMATE_GROUPS,
    examples={
        "Bound a circuit's distance": "vecdec estimate fcircuit=circuit.stim",
        "Estimate a classical code's failure rate": "vecdec estimate finH=code.alist useP=0.01 dW=4",
        "Grow a list, run after run": "vecdec estimate fdem=model.dem dW=1 steps=1e4 finC=words.nz outC=words.nz",
    },
)


def run(context: typer.Context) -> None:
    refuse_c_vecdec(context.args, "estimate")
    typed = list(each_argument(context.args, MANUAL.options, ALIASES))
    settings = estimate_settings({argument.name: argument.value for argument in typed})
    warn_of_negative_seed(settings["seed"])
    lists = list(dict.fromkeys(argument.value for argument in typed if argument.name == "finC"))
    models = files_of(settings, MODEL_FILES)
    check_stdin([*models.items(), *(("finC", name) for name in lists)])

    from vecdec_py.experiments.estimate import Estimation, turn_to_replace

    terminal.announce_compilation()
    # The lists are not among the protected inputs, since outC may replace one.
    with contextlib.ExitStack() as until_written, Outputs(models.values()) as outputs:
        output = outputs.open(settings["outC"]) if settings["outC"] else None
        work, start = Estimation(settings, lists), time.perf_counter()
        interruption = _search(work, settings)
        if interruption and work.search.collection.words.num_rows == 0:
            terminal.note("interrupted before any word was found.")
            raise interruption
        if interruption:
            terminal.note(f"interrupted. Writing the words so far to {output.label}." if output else "interrupted.")
        if work.grown_list is not None:
            until_written.enter_context(turn_to_replace(work.grown_list))
            work.include_other_jobs()
        if output:
            _write_list(work, output)
    _report(work, settings, lists, start, is_interrupted=interruption is not None)
    if interruption:
        raise interruption


def _search(work: "Estimation", settings: EstimateSettings) -> BaseException | None:
    """Run the search. Return what interrupted it, if anything did: Ctrl-C, or a signal such as a batch system sends."""
    search = work.search
    try:
        with contextlib.closing(search.rounds(settings["steps"], settings["swait"], settings["dmin"])) as rounds:
            for _ in rounds:
                found = counted(search.collection.words.num_rows, "word")
                if search.collection.words.num_rows:
                    found += f", the lightest of weight {search.collection.lightest}"
                terminal.show(f"step {search.steps:,} of {settings['steps']:,}: {found}")
    except (KeyboardInterrupt, SystemExit) as interruption:
        return interruption
    finally:
        terminal.hide()
    return None


def _write_list(work: "Estimation", output: Output) -> None:
    from vecdec_py.formats.codeword_lists import codeword_blocks

    comment = f"Logical codewords of a model with {_sizes(work)}. Each line: the weight, then positions from 1."
    for block in codeword_blocks(work.stored_words(), comment):
        output.write(block)


def _sizes(work: "Estimation") -> str:
    table = work.problem.table
    return f"r={table.num_detectors} k={table.num_observables} n={table.num_rows}"


def _report(
    work: "Estimation", settings: EstimateSettings, lists: list[str], start: float, is_interrupted: bool
) -> None:
    summary, is_json = work.summary(), settings["report"] == "json"
    is_stdout_taken = bool(settings["outC"] and is_stdout(settings["outC"]))
    if work.search.collection.has_overflowed:
        warn(f"the list is full at {counted(summary.words, 'word')}. Raise maxC, or lower dW or maxW.")
    for comment in _comments(work, summary, is_json) if settings["debug"] else ():
        terminal.say(f"# {comment}", aside=is_json or is_stdout_taken)
    if not is_json:
        terminal.say(_result_line(summary, work.num_idle_words), aside=is_stdout_taken)
        return
    record = {"model": work.problem.name, **summary._asdict(), "steps": work.search.steps}
    record |= {"seconds": round(time.perf_counter() - start, 6), "seed": work.seed, "interrupted": is_interrupted}
    echoed = {**settings, "finC": lists or None}
    record |= {"version": __version__, "settings": with_values(echoed)}
    terminal.say(json.dumps(record), aside=is_stdout_taken)


def _comments(work: "Estimation", summary: "Summary", is_json: bool) -> list[str]:
    search, has_estimates = work.search, summary.exact_sum is not None
    comments = [f"read model: {_sizes(work)}"]
    if search.steps:
        growth = f"the list last grew by step {search.last_new_step:,}" if search.last_new_step else "no new word"
        comments.append(f"{counted(search.steps, 'step')} with seed={work.seed}; {growth}")
    if summary.witness is None:
        comments.append("no logical codeword was found, so there is no bound on the distance")
    else:
        comments.append(f"distance <= {summary.distance}: an upper bound, since a lighter word may have been missed")
        comments.append(f"witness, as mechanisms counted from 0: {' '.join(map(str, summary.witness))}")
    if has_estimates:
        comments.append(f"the estimates are not bounds: they sum a partial list of {counted(summary.words, 'word')}")
    elif work.has_heralds:
        comments.append("no failure estimates: they would let the exclusive cases of heralded noise happen together")
    if not is_json:
        estimates = "bhattacharyya_sum bhattacharyya_max  exact_sum exact_max  " * has_estimates
        comments.append(f"{estimates}distance words_at_distance words words_stored")
    return comments


def _result_line(summary: "Summary", num_idle_words: int) -> str:
    """The result as the C vecdec prints it for mode=2.5, or for mode=2 if there are no priors."""
    estimates = "" if summary.exact_sum is None else "{:g} {:g}  {:g} {:g} ".format(*summary[-4:])
    counts = summary.distance or "inf", summary.words_at_distance, summary.words, summary.words + num_idle_words
    return f"{estimates} {' '.join(map(str, counts))}"
