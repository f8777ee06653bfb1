"""Read OpenQASM 2 and 3."""

import re
from collections.abc import Sequence

from vecdec_py.errors import InputError, excerpt
from vecdec_py.tcount.circuits.calls import Call, Defined, Timing, definition, expanded, parse_call
from vecdec_py.tcount.circuits.circuit import LIBRARIES, Circuit, Statement, Step, check_circuit_size
from vecdec_py.tcount.circuits.expressions import Scope, number, whole_number
from vecdec_py.tcount.circuits.gates import Gate
from vecdec_py.tcount.circuits.library import STANDARD_GATES, Qubits
from vecdec_py.tcount.circuits.registers import Registers, values_in
from vecdec_py.tcount.circuits.syntax import Node, PlacedError, bracketed, listed, nodes_of
from vecdec_py.tcount.circuits.values import TYPES, Angle, Integer, Value, cast

_NAME = r"[^\W\d]\w*"
_REGISTER = re.compile(rf"[qc]reg ({_NAME})(?:\[(.+)\])?|(?:qu)?bit(?:\[(.+?)\] ?| )({_NAME})(?: ?= ?(measure .*))?")
_CONSTANT = re.compile(rf"(?:const )?(int|uint|float|angle)(?:\[(.+?)\] ?| )({_NAME}) ?=(.+)")
_LOOP = re.compile(rf"for (?:(u?int)(?:\[(.+?)\] ?| ))?({_NAME}) in ?(?:\[(.+?)\]|(\{{.+?\}})) ?(.*)")
_MEASUREMENT = re.compile(r"measure (?P<qubits>.+?)(?: ?-> ?(?P<bits>.+))?")
_ASSIGNED_MEASUREMENT = re.compile(r"([^=]+?) ?= ?measure (.+)")
_TIMED = re.compile(r"(?:\[(.+?)\])? ?(.*)")
_IN_DURATION = re.compile(
    rf"((?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][-+]?\d+)?) ?(dt|[nuµm]?s)?(?!\w)|({_NAME})|[-+*/() ]|(.)"
)
_UNSUPPORTED = {"def", "extern", "defcal", "defcalgrammar", "cal", "switch", "break", "continue", "return", "end"}
_UNSUPPORTED |= {"array", "bool", "complex", "duration", "stretch", "output", "nop"}
_WORDS_IN_CONDITIONS = ("true", "false", "bool", "int", "uint")
_MOST_BITS = 10**5


def read_qasm(text: str) -> Circuit:
    reader = _Reader(_version_of(nodes := nodes_of(text)))
    reader.read(nodes)
    if not reader.qubits.names:
        raise InputError("at its end: there is no qreg. Is the file cut short?")
    return Circuit(
        reader.steps,
        reader.qubits.names,
        qasm_version=reader.version,
        registers=reader.qubits.sizes,
        bit_registers=reader.bits.sizes,
    )


def _version_of(nodes: list[Node]) -> int:
    """It decides what an expression means, so it must be known before the first one."""
    stated = [int(parts[1]) for node in nodes if (parts := re.match(r"OPENQASM ([23])", node.text))]
    included = [node.text.removeprefix("include").strip(" \"'") for node in nodes if node.text.startswith("include")]
    return stated[0] if stated else 2 if included[:1] == [LIBRARIES[2]] else 3


class _Reader:
    def __init__(self, version: int) -> None:
        self.version = version
        self.steps: list[Step] = []
        self.qubits, self.bits = Registers("qubit", "q[0]"), Registers("bit", "c[0]")
        self._scope = Scope(is_typed=version != 2)
        self._defined: dict[str, Defined | Timing] = {"u0": Timing(1, 1)} if version == 2 else {}
        self._hidden_aliases: dict[str, Sequence[int]] = {}
        """Those that the open block has given another meaning."""
        self._work = 0
        """Standard gates and rounds of loops, which take time even if they add no step."""

    def read(self, nodes: list[Node]) -> None:
        follows_if = False
        for node in nodes:
            try:
                follows_if = self._read(node, follows_if)
                check_circuit_size(0, max(len(self.steps), self._work // 2))
            except PlacedError:
                raise
            except InputError as error:
                raise node.refusal(error) from None
            except RecursionError:
                raise node.refusal("it is nested too deeply.") from None

    def _read(self, node: Node, follows_if: bool) -> bool:
        """Returns whether an `else` may follow."""
        text = node.text
        word = re.match(r"\w*", text)[0]  # type: ignore[index]
        rest = text[len(word) :].strip()
        if (pragma := Statement(text)).is_pragma:
            self._keep_pragma(pragma)
        elif text.startswith("@"):
            raise InputError("an annotation belongs to one statement, which optimising would not keep. Remove it.")
        elif word in self._defined and node.block is None:
            self._apply(text)
        elif word in ("if", "while"):
            self._read_conditional(word, node, *bracketed(rest))
        elif word == "else" and follows_if:
            if rest.startswith(("if(", "if ")):
                raise InputError("else if is not supported. Put the if in braces.")
            self._read_block("else", _body(node, rest))
        elif word == "else":
            raise InputError("it must follow an if of OpenQASM 3. Put that if's body in braces.")
        elif word in ("for", "const", *TYPES) and self.version == 2:
            raise InputError(f"{word} is not part of OpenQASM 2, whose arithmetic differs. Use OPENQASM 3.0.")
        elif word == "for":
            self._read_loop(node)
        elif word in ("gate", "opaque"):
            self._define(node, rest)
        elif word in _UNSUPPORTED:
            raise InputError(f"{word} is part of OpenQASM 3 that is not supported. Write the circuit without it.")
        elif word == "box" and node.block is not None:
            self._read_box(rest, node.block)
        elif node.block is not None:
            if text:
                raise InputError("no block can follow this. Is a semicolon missing?")
            self._read_scope(node.block)
        else:
            self._read_simple(word, text, rest)
        # An else would belong to the innermost if, and not to this one.
        is_nested = word == "if" and re.search(r"\bif\b", rest) is not None
        return word == "if" and self.version != 2 and not is_nested

    def _read_simple(self, word: str, text: str, rest: str) -> None:
        if word == "OPENQASM":
            if not (version := re.fullmatch(r"([23])(\.\d+)?", rest)):
                raise InputError("expected version 2.0 or 3.0, then a semicolon.")
            if int(version[1]) != self.version:
                raise InputError("the file states two versions.")
        elif word == "include":
            if rest.strip("\"'") not in LIBRARIES.values():
                raise InputError("only the standard gates can be included. Paste that file's definitions here.")
        elif word in ("qreg", "creg", "qubit", "bit"):
            self._declare(word, text)
        elif word in ("const", *TYPES):
            if not (parts := _CONSTANT.fullmatch(text)):
                raise InputError("only an int, uint, float or angle with a fixed value is supported.")
            value = self._cast(parts[1], parts[2], number(parts[4], self._scope))
            self._scope = self._scope.extended({parts[3]: value})
        elif word == "input":
            raise InputError("a free parameter has no T-count. Bind it to a number before writing the file.")
        elif word == "let" and (parts := re.fullmatch(rf"({_NAME}) ?=(.+)", rest)):
            self._check_new(parts[1])
            members = [qubit for part in parts[2].split("++") for qubit in self._resolve(self.qubits, part.strip())]
            check_circuit_size(len(members), 0)
            self._hidden_aliases.setdefault(parts[1], self.qubits.members.get(parts[1], members))
            self.qubits.members[parts[1]] = members
        elif word in ("barrier", "delay"):
            self._keep_timing(word, rest)
        elif word == "reset":
            self.steps += [Statement("reset @", (qubit,)) for qubit in self._resolve(self.qubits, rest)]
        elif parts := _MEASUREMENT.fullmatch(text):
            self._measure(parts["qubits"], parts["bits"])
        elif "=" not in text:
            self._apply(text)
        elif parts := _ASSIGNED_MEASUREMENT.fullmatch(text):
            self._measure(parts[2], parts[1])
        else:
            raise InputError("only a measurement can be assigned: classical arithmetic is not supported.")

    def _cast(self, kind: str, size: str | None, value: Value) -> Value:
        return cast(kind, whole_number(size, self._scope) if size else None, value)

    def _keep_pragma(self, pragma: Statement) -> None:
        """It may stand for an operation, so no gate crosses it."""
        if re.search(r"\bbraket\s+verbatim\b", pragma.text):
            raise InputError("it forbids changing the gates. Remove it to have them optimised.")
        for name in re.findall(_NAME, pragma.text):
            is_register = name in self.qubits.sizes or name in self.bits.sizes
            if name in STANDARD_GATES if is_register else name in self.qubits.members:
                raise InputError(f"the result will not have the name {excerpt(name)}. Use a register of another name.")
        self.steps.append(pragma)

    def _keep_timing(self, word: str, rest: str) -> None:
        duration, operands = _TIMED.fullmatch(rest).groups()  # type: ignore[union-attr]
        if (duration is None) != (word == "barrier"):
            raise InputError("expected barrier q, or a delay such as delay[100ns] q.")
        head = word + self._duration(duration)
        qubits = dict.fromkeys(qubit for operand in listed(operands) for qubit in self._resolve(self.qubits, operand))
        if qubits or not operands:
            self.steps.append(Statement(f"{head} @", tuple(qubits)) if qubits else Statement(f"{head};"))

    def _read_box(self, rest: str, body: list[Node]) -> None:
        duration, stray = _TIMED.fullmatch(rest).groups()  # type: ignore[union-attr]
        if stray:
            raise InputError("expected box, perhaps a duration in square brackets, and a block.")
        start = len(self.steps) + 1
        self._read_block("box" + self._duration(duration), body)
        inside = [step for step in self.steps[start:] if isinstance(step, Gate | Statement)]
        qubits = tuple(sorted({qubit for step in inside for qubit in step.qubits}))
        # The duration holds for the qubits that the box uses. A barrier keeps those whose gates all cancel.
        if duration and qubits and self.steps[start] != (barrier := Statement("barrier @", qubits)):
            self.steps.insert(start, barrier)

    def _duration(self, text: str | None) -> str:
        """In its square brackets, with constants as their values."""

        def written(token: re.Match[str]) -> str:
            if token[4] or (token[3] and isinstance(self._scope.values.get(token[3]), Angle | None)):
                raise InputError(f"{excerpt(token.string)} is not a fixed duration, such as 100ns or 2 * 40dt.")
            if not token[3]:
                return token[1] + (token[2] or "") if token[1] else token[0]
            value = self._scope.values[token[3]]
            return f"({value.value if isinstance(value, Integer) else value})"

        return f"[{_IN_DURATION.sub(written, text)}]" if text else ""

    def _check_new(self, name: str) -> None:
        if name in self.qubits.sizes or name in self.bits.sizes:
            raise InputError("that register is declared twice.")

    def _declare(self, word: str, text: str) -> None:
        if not (parts := _REGISTER.fullmatch(text)) or "," in text:
            raise InputError("declare one register in each statement, with no initial value, as in qreg q[2].")
        self._check_new(name := parts[1] or parts[4])
        if word in ("bit", "creg") and isinstance(self._scope.values.get(name), Integer):
            raise InputError("a constant has that name. Choose another.")
        if (size := whole_number(parts[2] or parts[3] or "1", self._scope)) < 0:
            raise InputError("a register's size cannot be negative.")
        if word.startswith("q"):
            check_circuit_size(len(self.qubits.names) + size, 0)
        elif len(self.bits.names) + size > _MOST_BITS:
            raise InputError(f"the circuit has over {_MOST_BITS:,} bits, which is the limit.")
        (self.qubits if word.startswith("q") else self.bits).declare(name, size)
        if word == "bit" and not parts[3]:
            self.bits.scalars.add(name)
        if parts[5]:
            self._measure(parts[5].removeprefix("measure "), name)

    def _resolve(self, registers: Registers, operand: str) -> Sequence[int]:
        if registers is self.qubits and operand not in registers.members and re.fullmatch(r"\$[0-9]{1,9}", operand):
            check_circuit_size(len(registers.names) + (count := int(operand[1:]) + 1) - registers.num_physical, 0)
            registers.declare_physical(count)
        return registers.resolve(operand, self._scope, wraps=self.version != 2)

    def _measure(self, qubits: str, bits: str | None) -> None:
        sources = self._resolve(self.qubits, qubits)
        if bits is None and self.version == 2:
            raise InputError("a measurement needs a bit for its result, as in measure q[0] -> c[0].")
        arrows = (
            [f" -> {self.bits.names[bit]}" for bit in self._resolve(self.bits, bits)] if bits else [""] * len(sources)
        )
        if len(arrows) != len(sources):
            raise InputError("measure a qubit into a bit, or a register into a register of its size.")
        self.steps += [Statement(f"measure @{arrow}", (qubit,)) for qubit, arrow in zip(sources, arrows, strict=True)]

    def _apply(self, text: str) -> None:
        call, operands = parse_call(text, self._defined, self._scope)
        columns = [self._resolve(self.qubits, operand) for operand in operands]
        if len(sizes := {len(column) for column in columns} - {1}) > 1:
            raise InputError("its registers differ in size.")
        for row in range(max(sizes, default=1)):
            self._work += call.size
            check_circuit_size(0, max(len(self.steps), self._work // 2))
            self.steps += expanded(call, tuple([column[row % len(column)] for column in columns]), self._scope)

    def _define(self, node: Node, signature: str) -> None:
        if not (head := re.match(_NAME, signature)):
            raise InputError("expected a name, the parameters in brackets, and the qubits.")
        parameters, qubits = map(listed, bracketed(signature[head.end() :]))
        names = parameters + qubits
        if len(set(names)) < len(names) or not all(re.fullmatch(_NAME, name) for name in names):
            raise InputError("a gate's parameters and qubits must be distinct names, separated by commas.")
        if (node.block is None) != node.text.startswith("opaque"):
            raise InputError("a gate needs a body in braces, and an opaque one has none.")
        if head[0] in self._defined and head[0] != "u0":
            raise InputError("that gate is defined twice.")
        if node.block is not None:
            body = [self._inner_call(inner, qubits) for inner in node.block]
            self._defined[head[0]] = definition(parameters, len(qubits), body, self._scope)
        elif (head[0], len(parameters), len(qubits), self.version) == ("delay", 1, 1, 2):
            self._defined[head[0]] = Timing(1, 1)
        else:
            self._defined[head[0]] = Defined(parameters, len(qubits), None, self._scope)

    def _inner_call(self, node: Node, qubits: list[str]) -> tuple[Call, Qubits]:
        try:
            if node.block is not None or re.match(r"(for|if|measure|reset)\b", node.text):
                raise InputError("only gate calls are supported within a gate.")
            if re.match(r"barrier\b", node.text):
                operands = [*dict.fromkeys(listed(node.text.removeprefix("barrier")))] or qubits
                call = Call("barrier", Timing(len(operands), 0), "", (), ())
            else:
                call, operands = parse_call(node.text, self._defined, self._scope)
            if strays := [operand for operand in operands if operand not in qubits]:
                raise InputError(f"{excerpt(strays[0])} is not one of the gate's qubits.")
            if len(set(operands)) < len(operands):
                raise InputError("it names one qubit twice.")
        except InputError as error:
            raise node.refusal(error) from None
        return call, tuple(map(qubits.index, operands))

    def _read_loop(self, node: Node) -> None:
        if not (parts := _LOOP.fullmatch(node.text)):
            raise InputError("only a loop over fixed integers is supported, as in for int i in [0:3].")
        for value in values_in(parts[4] or parts[5], self._scope):
            self._work += 1
            self._read_scope(_body(node, parts[6]), (parts[3], self._cast(parts[1] or "int", parts[2], Integer(value))))
            check_circuit_size(0, self._work // 2)

    def _read_conditional(self, word: str, node: Node, condition: str, rest: str) -> None:
        if not re.fullmatch(r"[][\w ()=!<>&|^~+-]+", condition):
            raise InputError("expected a condition on bits in round brackets, as in if (c == 1).")
        condition = re.sub(rf"(?<!\w)({_NAME})(\[[^][]*\])?", self._in_condition, condition)
        if self.version != 2:
            self._read_block(f"{word} ({condition})", _body(node, rest))
            return
        if not re.fullmatch(r"[][\w]+ ?== ?\d+", condition):
            raise InputError("in OpenQASM 2, a condition compares a register with a number, as in if (c == 1).")
        start, prefix = len(self.steps), f"if({condition.replace(' ', '')}) "
        if word != "if" or node.block is not None or re.match(r"(if|[qc]reg)\b", rest):
            raise InputError(
                "in OpenQASM 2, an if guards one gate, measurement or reset. Start the file with OPENQASM 3.0."
            )
        self.read(_body(node, rest))
        if len(steps := self.steps[start:]) > 1 and (parts := _MEASUREMENT.fullmatch(rest)):
            steps = [self._whole_measurement(parts["qubits"], parts["bits"])]
        self.steps[start:] = [_guarded(prefix, step) for step in steps]

    def _whole_measurement(self, qubits: str, bits: str) -> Statement:
        """Split by qubit, it would test its condition again after each outcome, which may have changed that."""
        if qubits not in self.qubits.sizes or bits not in self.bits.sizes:
            raise InputError("in OpenQASM 2, an if measures one qubit or a whole register, as in measure q -> c.")
        return Statement(f"measure {qubits} -> {bits}", tuple(self.qubits.members[qubits]))

    def _in_condition(self, name: re.Match[str]) -> str:
        """Bits are written back in registers, and constants as their values."""
        if name[1] in self._scope.values and self.version != 2:
            value = self._scope.values[name[1]]
            has_width = isinstance(value, Integer) and (value.size or value.is_unsigned)
            if name[2] or (has_width and re.search(r"[~+-]|<<", name.string)):
                raise InputError(f"the result here depends on the bits of {name[1]}. Write it as a number.")
            return str(whole_number(name[0], self._scope))
        if name[1] in _WORDS_IN_CONDITIONS:
            return f"{name[1]}[{whole_number(name[2][1:-1], self._scope)}]" if name[2] else name[1]
        bits = self._resolve(self.bits, name[0])
        return self.bits.names[bits[0]] if name[2] or name[1] in self.bits.scalars else name[1]

    def _read_block(self, head: str, body: list[Node]) -> None:
        self.steps.append(Statement(f"{head} {{"))
        self._read_scope(body)
        self.steps.append(Statement("}"))

    def _read_scope(self, body: list[Node], *variables: tuple[str, Value]) -> None:
        """After a block, the constants and aliases that it hid have their meanings again."""
        scope, hidden = self._scope, self._hidden_aliases
        self._scope, self._hidden_aliases = scope.extended(dict(variables)), {}
        self.read(body)
        self.qubits.members |= self._hidden_aliases
        self._scope, self._hidden_aliases = scope, hidden


def _body(node: Node, rest: str) -> list[Node]:
    """A block, or the one statement that follows on the same line."""
    if rest:
        return [node._replace(text=rest)]
    if node.block is None:
        raise InputError("a statement or a block must follow.")
    return node.block


def _guarded(prefix: str, step: Step) -> Statement:
    if isinstance(step, Gate):
        return Statement(prefix, step.qubits, step)
    assert isinstance(step, Statement)
    # OpenQASM 2 allows no condition on a barrier.
    return step if step.text.startswith("barrier") else step._replace(text=prefix + step.text)
