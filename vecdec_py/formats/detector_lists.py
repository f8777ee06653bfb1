"""A file of detector numbers."""

import re
from decimal import Decimal

from vecdec_py.errors import InputError, counted, excerpt, warn
from vecdec_py.formats.inputs import label_of, read_text
from vecdec_py.formats.number_lines import REAL

_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")
"""An error such as #REF! stands where a number was lost, so it is no comment."""
_WORD = re.compile(r"""[^\s,;"'\[\](){}]+""")
_NUMBER = re.compile(rf"[Dd]?({REAL})")
_DELIMITER = re.compile(r"[,;\t]")
_INNER_LIST = re.compile(r"[\[(][^\[\]()]*[\])]")
_R_INDEX = re.compile(r"\s*\[1\][ \t]+\"?[Dd]?\d")
_PANDAS_CURE = "From pandas, save one column with index=False and header=False."


class DetectorList:
    """The file is read once, so that it may be a pipe, and then serves any number of models."""

    def __init__(self, name: str) -> None:
        self._label = label_of(name)
        text = _COMMENT.sub("", read_text(name))
        lines = {number: line.strip() for number, line in enumerate(text.split("\n"), 1) if _WORD.search(line)}
        rows = {number: _WORD.findall(line) for number, line in lines.items()}
        self._bits = "".join(word for words in rows.values() for word in words)
        self._rows = {number: [self._number(number, word) for word in words] for number, words in rows.items()}
        if _R_INDEX.match(text):
            raise InputError(f"{self._label}: [1] looks like the index that R prints. From R, save with write().")
        if not all(row[0][0] in "Dd" for row in rows.values()):
            self._refuse_nested_table(_INNER_LIST.findall(text))
            if len(rows) > 1 and not text.lstrip().startswith(("[", "(", "{")):
                self._refuse_table(lines)
        if not rows:
            warn(f"{self._label} lists no detector, so no shot is discarded.")

    def detectors_of(self, model: str, num_detectors: int) -> tuple[int, ...]:
        """The detectors, ascending and each once."""
        numbers = [number for row in self._rows.values() for number in row]
        if num_detectors > 2 and (
            (len(numbers) == num_detectors and max(numbers) <= 1)
            or (len(self._bits) == num_detectors and set(self._bits) <= {"0", "1"} and len(numbers) == 1)
        ):
            raise InputError(
                f"{self._label} holds a 0 or 1 for each detector of {model}, as a mask does. "
                "List the numbers of the detectors instead, counting from 0."
            )
        for line, row in self._rows.items():
            if (highest := max(row)) >= num_detectors:
                raise InputError(
                    f"{self._label}, line {line}: there is no detector {float(highest):.15g}, since {model} has "
                    f"{counted(num_detectors, 'detector')}, numbered from 0. Check that the list is for this model."
                )
        return tuple(sorted(set(map(int, numbers))))

    def _number(self, line: int, word: str) -> Decimal:
        """`numpy.savetxt` writes 5 as 5.000000000000000000e+00."""
        if (match := _NUMBER.fullmatch(word)) and (number := Decimal(match[1])) == number.to_integral_value() >= 0:
            return number
        raise InputError(
            f"{self._label}, line {line}: cannot read {excerpt(word)}.\n"
            f"Expected only detector numbers such as 5 or D5, with no heading or index. {_PANDAS_CURE}"
        )

    def _refuse_nested_table(self, lists: list[str]) -> None:
        sizes = {len(_WORD.findall(each)) for each in lists}
        if len(lists) > 1 and len(sizes) == 1 and min(sizes) > 1:
            raise InputError(
                f"{self._label}: {excerpt(lists[0])} looks like a row of a table, whose columns may not all be "
                "detectors.\nWrite one flat list, or a D before each number."
            )

    def _refuse_table(self, lines: dict[int, str]) -> None:
        """A column may be an index, or the thousands of 1,024. A heading has no cell above the index."""
        first, *others = map(len, self._rows.values())
        is_grid = others[0] > 1 and set(others) == {others[0]} and first in (others[0], others[0] - 1)
        for number, line in lines.items():
            has_cells = _DELIMITER.search(line) and not lines[min(lines)].endswith(",")  # a wrapped list does
            if len(self._rows[number]) > 1 and (is_grid or has_cells):
                raise InputError(
                    f"{self._label}, line {number}: {excerpt(line)} looks like a row of a table, whose columns may not "
                    "all be detectors.\nWrite one number on each line, or all on one line, or put [ ] around the list. "
                    + _PANDAS_CURE
                )
