"""`vecdec rm`: lower a T-count by Reed-Muller decoding."""

import contextlib
import json
import secrets
from typing import TYPE_CHECKING, Any

import typer

from vecdec_py.cli import terminal
from vecdec_py.cli.arguments import parse_arguments
from vecdec_py.cli.subcommands import Manual
from vecdec_py.errors import InputError
from vecdec_py.formats.inputs import label_of, read_text
from vecdec_py.formats.outputs import Output, Outputs, is_stdout
from vecdec_py.options.models import files_of
from vecdec_py.options.rm import GENERATED_QUBITS, RM_FILES, RM_GROUPS, RmCommandSettings, rm_command_settings

if TYPE_CHECKING:
    from vecdec_py.tcount.phases import Phases

MANUAL = Manual(
    usage="vecdec rm key=value ...",
    summary="Lower the T-count of a CNOT+T phase polynomial or a Clifford+T circuit, by decoding its odd "
    "coefficients in the punctured Reed-Muller code RM(n-4, n)*.",
    groups=RM_GROUPS,
    examples={
        "Decode one word": "vecdec rm word=111111111111110",
        "Search hard on a random phase polynomial": "vecdec rm gen=rand_z8 n=8 seed=1 effort=best report=json",
        "Optimise a circuit": "vecdec rm fcircuit=adder.qasm pcircuit=smaller.qasm",
        "Spend ancillas to save more T gates": "vecdec rm fcircuit=adder.qasm pcircuit=smaller.qasm gadgets=1",
    },
)

_MOST_MASKS_SHOWN = 200


def run(context: typer.Context) -> None:
    settings = rm_command_settings(parse_arguments(context.args, MANUAL.options))
    if settings["gen"] and not settings["seed"]:
        settings["seed"] = 1 + secrets.randbelow(10**9)
    terminal.announce_compilation()
    with Outputs(files_of(settings, RM_FILES).values()) as outputs:
        name = settings["pvec"] or settings["pcircuit"]
        output, aside = outputs.open(name) if name else None, bool(name and is_stdout(name))
        if settings["fcircuit"]:
            _optimise_circuit(settings["fcircuit"], settings, output, aside)
        else:
            _decode_words(settings, output, aside)


def _read_phases(settings: RmCommandSettings) -> list["Phases"]:
    from vecdec_py.tcount import inputs

    n = settings["n"]
    if settings["word"]:
        return [inputs.from_word(settings["word"].strip(), n)]
    if family := settings["gen"]:
        n = n or GENERATED_QUBITS
        return [
            inputs.generated(family, n, flips=settings["flips"], density=settings["density"], seed=settings["seed"])
        ]
    [name] = files_of(settings, RM_FILES).values()
    if settings["fmask"] and n:
        return inputs.read_masks(read_text(name), label_of(name), n)
    read = inputs.read_words if settings["fword"] else inputs.read_vectors
    return read(read_text(name), label_of(name), n)


def _decode_words(settings: RmCommandSettings, output: Output | None, aside: bool) -> None:
    from vecdec_py.tcount.decoding import decode_words
    from vecdec_py.tcount.reports import Result

    polynomials = _read_phases(settings)
    words = [phases.word(settings["r"]) for phases in polynomials]
    if output and any(word.r > word.n - 4 for word in words):
        raise InputError(f"with r={settings['r']}, above n - 4, pvec would hold another unitary. Drop r or pvec.")
    total = 0
    with contextlib.closing(decode_words(words, settings)) as answers:
        for number, (phases, word) in enumerate(zip(polynomials, words, strict=True), 1):
            _show_progress(f"word {number:,} of {len(words):,}")
            result = Result(phases, word, next(answers))
            report = result.report(settings)
            total += report["after_t"]
            if output:
                output.write(result.coefficients_json().encode() + b"\n")
            if number == 1 and settings["report"] == "text":
                terminal.say(_heading(settings), aside=aside)
            terminal.say(json.dumps(report) if settings["report"] == "json" else _summary(number, report), aside=aside)
    if settings["report"] == "text" and len(words) > 1:
        terminal.say(f"total: T-count {sum(len(word.masks) for word in words)} -> {total}", aside=aside)
    elif settings["report"] == "text" and 0 < total <= _MOST_MASKS_SHOWN:
        terminal.say(f"residual: {','.join(map(str, report['residual']))}", aside=aside)


def _optimise_circuit(name: str, settings: RmCommandSettings, output: Output | None, aside: bool) -> None:
    from vecdec_py.tcount.circuits.files import circuit_lines, output_format, read_circuit

    circuit = read_circuit(read_text(name), label_of(name))
    format = output_format(circuit, settings["pcircuit"], gadgets=settings["gadgets"]) if settings["pcircuit"] else ""

    from vecdec_py.tcount.circuits.optimiser import optimised
    from vecdec_py.tcount.circuits.reports import circuit_report, circuit_summary

    result = optimised(circuit, settings, _show_progress)
    report = circuit_report(circuit, result, settings)
    if output:
        terminal.hide()
        lines = circuit_lines(result.circuit, format)
        # A name in .qc may hold any character, and a terminal would obey some.
        shown = map(terminal.printable, lines) if output.is_terminal() else lines
        output.write("".join(f"{line}\n" for line in shown).encode())
    if settings["report"] == "json":
        terminal.say(json.dumps(report), aside=aside)
        return
    for line in _heading(settings), *circuit_summary(report):
        terminal.say(line, aside=aside)
    if not output:
        terminal.say("# Add pcircuit=FILE to write the new circuit.")


def _heading(settings: RmCommandSettings) -> str:
    return f"# strategy={settings['strategy']} effort={settings['effort_level']} seed={settings['seed']}"


def _summary(number: int, report: dict[str, Any]) -> str:
    line = "n={n} r={r}, T-count {before_t} -> {after_t}{proved}, T-depth {depth}, by {strategy}"
    return f"word {number}: " + line.format(proved=" (optimal)" * report["optimal"], **report)


def _show_progress(subject: str) -> None:
    if terminal.is_interactive():
        from rich.spinner import Spinner

        terminal.show(Spinner("line", subject))
