"""Split OpenQASM into statements and blocks, and a statement into its parts."""

import re
from typing import NamedTuple

from vecdec_py.errors import InputError, excerpt

_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|//[^\n]*|^[ \t]*(#?pragma\b[^\n]*)", re.DOTALL | re.MULTILINE)
# Braces hold a set, and no block, after a square bracket or the word `in`.
_PIECE = re.compile(r"\s*+((?:[^;{}]++|(?:(?<=\[)|(?<=\[ )|(?<=\bin )|(?<=\bin))\{[^;{}]*+\})*+)([;{}]?)")
_DEEPEST = 50


class Node(NamedTuple):
    line: int
    text: str
    """With plain spacing, and without its semicolon."""
    block: list["Node"] | None = None

    def refusal(self, reason: object) -> "PlacedError":
        return PlacedError(f"line {self.line}: {excerpt(self.text)}: {reason}")


class PlacedError(InputError):
    """It names its line already."""


def nodes_of(text: str) -> list[Node]:
    pragmas: dict[str, str] = {}

    def blanked(comment: re.Match[str]) -> str:
        """A pragma ends with its line, and may hold anything. A statement stands in for it meanwhile."""
        if not comment[1]:
            return " " + "\n" * comment[0].count("\n")
        pragmas[key := f"#pragma#{len(pragmas)}"] = comment[1].rstrip()
        return f"{key};"

    text = _COMMENT.sub(blanked, text)
    top: list[Node] = []
    openers, blocks, line, counted_to = list[Node](), [top], 1, 0
    for piece in _PIECE.finditer(text):
        line, counted_to = line + text.count("\n", counted_to, piece.start(1)), piece.start(1)
        node = Node(line, " ".join(piece[1].split()).replace(" [", "["), [] if piece[2] == "{" else None)
        if node.text and piece[2] not in (";", "{"):
            raise node.refusal("it has no closing semicolon." + " Is the file cut short?" * (not piece[2]))
        if "#pragma#" in node.text and (openers or node.text not in pragmas):
            raise node._replace(text="pragma").refusal("it must stand between statements, outside all blocks.")
        if node.text or node.block is not None:
            blocks[-1].append(node._replace(text=pragmas[node.text]) if node.text in pragmas else node)
        if node.block is not None:
            if len(openers) == _DEEPEST:
                raise node.refusal(f"blocks are nested over {_DEEPEST} deep, which is the limit.")
            openers.append(node)
            blocks.append(node.block)
        elif piece[2] == "}":
            if not openers:
                raise node._replace(text="}").refusal("this brace closes nothing.")
            del openers[-1], blocks[-1]
    if openers:
        raise openers[-1].refusal("it has no closing brace.")
    return top


def bracketed(text: str) -> tuple[str, str]:
    """What is in the round brackets that a text starts with, if it does, and what follows."""
    if not (text := text.strip()).startswith("("):
        return "", text
    depth = 0
    for bracket in re.finditer(r"[()]", text):
        if (depth := depth + (1 if bracket[0] == "(" else -1)) == 0:
            return text[1 : bracket.start()].strip(), text[bracket.end() :].strip()
    raise InputError("a bracket is not closed.")


def listed(text: str) -> list[str]:
    """The parts between the commas that no bracket encloses. A final comma is allowed."""
    parts, depth = list[str](), 0
    for part in text.split(","):
        if depth:
            parts[-1] += f",{part}"
        else:
            parts.append(part)
        depth += part.count("(") + part.count("{") - part.count(")") - part.count("}")
    return [part.strip() for part in (parts if parts[-1].strip() else parts[:-1])]
