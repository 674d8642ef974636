"""Text tables of numbers: delimiters, titles, headers, comments and blank rows."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from faberlens.io.numerals import decimal_mark, is_missing, is_number, to_number
from faberlens.io.source import (
    MAX_TEXT_BYTES,
    PathLike,
    decode_text,
    naming_file,
    quoted,
    read_bytes,
)

MAX_LINES = 2_100_000
MAX_CELLS = 5_000_000

_DELIMITERS = (";", "\t", "|", ",", " ")  # in order of preference; " " is any white space
_COMMENT_LINE = re.compile(r'"?(?:#(?![A-Z/0]+[!?]|N/A|##+\s*[,;\t].*[0-9])|%|!|//|>)+')
_TRAILING_COMMENT = re.compile(r"(?<=[0-9.])\s+(?:#(?![A-Z#])|%\s*[^\W\d]|!|//).*")
_STARTS_AS_NUMBER = re.compile(r"[-+−(]?[.,]?[0-9]")
_SAMPLE_LINES = 200


class Break(NamedTuple):
    """Lines without data between two rows. `text` is empty for blank lines and comments."""

    line: int
    text: str


@dataclass(frozen=True)
class Table:
    """The data rows of a table. A column holds numbers, NaN where missing, or text."""

    columns: list[np.ndarray]
    names: list[str]  # one for each column; empty without a header
    lines: list[int]  # where each row stands in the file, from 1
    breaks: dict[int, Break]  # by the row that follows


class _Line(NamedTuple):
    number: int
    text: str
    cells: list[str]
    numeric: tuple[bool, ...]


def read_matrix(path: PathLike) -> np.ndarray:
    """The numbers of a text table as a 2-D array, with NaN for empty cells, NaN and NA.

    Titles, a header, comments, blank rows and a first column of row labels are left out.
    """
    with naming_file(path):
        return parse_matrix(decode_text(read_bytes(path, MAX_TEXT_BYTES)))


def parse_matrix(text: str) -> np.ndarray:
    table = parse_table(text)
    for line, content in table.breaks.values():
        if content:
            raise ValueError(f"line {line}: expected numbers, found {quoted(content)}")
    has_labels = table.columns[0].dtype.kind == "U" or (table.names[:1] == [""] and table.names[-1])
    columns = table.columns[1:] if has_labels else table.columns
    for column in columns:
        if column.dtype.kind == "U":
            found = quoted(str(column[0]))
            raise ValueError(f"line {table.lines[0]}: expected a number, found {found}")
    return np.column_stack(columns)


def parse_table(text: str) -> Table:
    if text.count("\n") > MAX_LINES:
        raise ValueError(f"the table is too long: the limit is {MAX_LINES} lines")
    texts = text.split("\n")
    delimiter = _find_delimiter(texts)
    if (len(text.split(maxsplit=MAX_CELLS)) if delimiter == " " else text.count(delimiter)) > (
        MAX_CELLS
    ):
        raise ValueError(f"the table is too large: the limit is {MAX_CELLS} cells")
    lines = [_scan(number, content, delimiter) for number, content in enumerate(texts, 1)]
    layout = _Layout(lines, delimiter)

    rows: list[_Line] = []
    breaks: dict[int, Break] = {}
    header = layout.header()
    for line in lines[layout.start :]:
        if layout.is_row(line):
            rows.append(line)
            continue
        layout.refuse_broken_row(line)
        is_text = any(line.cells) and line.cells != header
        if is_text or len(rows) not in breaks:
            breaks[len(rows)] = Break(line.number, line.text if is_text else "")
    breaks = {row: found for row, found in breaks.items() if 0 < row < len(rows)}

    numbers = [row.number for row in rows]
    mark = decimal_mark(
        (
            (row.number, cell)
            for row in rows
            for cell, is_numeric in zip(row.cells, row.numeric, strict=True)
            if is_numeric
        ),
        usual="," if delimiter == ";" else ".",
    )
    columns = [
        _column([row.cells[index] for row in rows], numbers, mark, index in layout.text_columns)
        for index in layout.columns
    ]
    names = [header[index] for index in layout.columns] if header else []
    return Table(columns, names, numbers, breaks)


def _column(cells: list[str], lines: list[int], mark: str, is_text: bool) -> np.ndarray:
    if is_text:
        return np.array([cell[:80] for cell in cells])
    if mark == ".":
        try:
            return np.array([float(cell) for cell in cells])
        except ValueError:
            pass
    values = []
    for line, cell in zip(lines, cells, strict=True):
        try:
            values.append(to_number(cell, mark))
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
    return np.array(values)


def _split(text: str, delimiter: str) -> list[str]:
    if '"' in text:
        text = text.replace("\t", " ").strip() if delimiter == " " else text
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [text]
    else:
        cells = text.split(None if delimiter == " " else delimiter)
    return [cell.strip() for cell in cells]


def _scan(number: int, text: str, delimiter: str) -> _Line:
    if _COMMENT_LINE.match(text.lstrip()):
        return _Line(number, text, [], ())
    cells = _split(_TRAILING_COMMENT.sub("", text), delimiter)
    return _Line(number, text, cells, tuple(map(is_number, cells)))


def _find_delimiter(texts: list[str]) -> str:
    """The delimiter that leaves the most numbers and the least else."""
    filled = [text for text in texts if text.strip()]
    sample = [text[:2000] for text in filled[:: len(filled) // _SAMPLE_LINES + 1]]

    def merit(delimiter: str) -> tuple[float, bool]:
        rows = [line for text in sample if any((line := _scan(0, text, delimiter)).numeric)]
        numbers = sum(sum(row.numeric) for row in rows)
        others = sum(not is_missing(cell) for row in rows for cell in row.cells) - numbers
        # Tabs that only align the columns give rows of unequal length.
        widths = {len(row.cells) for row in rows if sum(row.numeric) > 1}
        return numbers - others / 4, delimiter not in "\t " or len(widths) == 1

    present = [d for d in _DELIMITERS if d == " " or any(d in text for text in sample)]
    return max(present, key=merit)


class _Layout:
    """What a data row of this table looks like, judged from the lines that hold numbers."""

    def __init__(self, lines: list[_Line], delimiter: str) -> None:
        self._lines = lines
        self._delimiter = delimiter
        rows = [line for line in lines if any(line.numeric)]
        if not rows:
            raise ValueError("the file holds no table of numbers")
        votes: Counter[int] = Counter()
        for row in rows:
            votes[len(row.cells)] += sum(row.numeric)
        self._width = votes.most_common(1)[0][0]
        rows = [row for row in rows if len(row.cells) == self._width]
        used, self.text_columns = [], set()
        for index in range(self._width):
            numbers = sum(row.numeric[index] for row in rows)
            words = sum(not (row.numeric[index] or is_missing(row.cells[index])) for row in rows)
            if words > numbers:
                self.text_columns.add(index)
            if any(row.cells[index] for row in rows):
                used.append(index)
        self.columns = range(used[0], used[-1] + 1)
        self._number_columns = [i for i in self.columns if i not in self.text_columns]
        self._header: list[str] = []
        self.start = self._find_start()

    def is_row(self, line: _Line) -> bool:
        cells = line.cells
        if len(cells) < self.columns.stop or any(cells[self.columns.stop :]):
            return False
        if not any(cells[index] for index in self._number_columns):
            return False
        return all(line.numeric[i] or is_missing(cells[i]) for i in self._number_columns)

    def header(self) -> list[str]:
        return self._header

    def refuse_broken_row(self, line: _Line) -> None:
        """Raise if a line that is no row looks more like a mistyped row than like a title."""
        filled = [cell for cell in line.cells if cell]
        numbers = [cell for cell in filled if is_number(cell)]
        if len(filled) == 1 and filled[0].isdigit() and line.number <= self.start:
            return  # a count of the rows
        is_spoilt = any(cell.startswith("#") for cell in filled)
        is_numbered_title = (
            self._delimiter == " "
            and not any(c.isdigit() for c in "".join(filled[:1]))
            and (len(filled) != self._width or all(cell.isdigit() for cell in numbers))
            and (line.number <= self.start or all(cell.isdigit() for cell in numbers))
        )
        looks_numeric = filled and all(map(_STARTS_AS_NUMBER.match, filled))
        has_title = line.number <= self.start and len(line.cells) != self._width
        if not (is_spoilt or looks_numeric) and (not numbers or is_numbered_title or has_title):
            return
        wrong = [cell for cell in filled if not (is_number(cell) or is_missing(cell))]
        if wrong and len(line.cells) == self._width:
            cause = f"{quoted(wrong[-1])} is not a number"
        else:
            cause = f"expected {len(self.columns)} cells as in the other rows, found {len(filled)}"
        raise ValueError(
            f"line {line.number}: {cause} in {quoted(line.text)}; "
            "correct the line, or begin it with # if it is a remark"
        )

    def _find_start(self) -> int:
        """The index of the line after the title and header."""
        first = next((i for i, line in enumerate(self._lines) if self.is_row(line)), None)
        if first is None:
            raise ValueError("the file holds no table of numbers")
        self.start = first
        if _is_pandas_header(self._lines[first].cells):
            self._header = self._lines[first].cells
            return first + 1
        preamble = self._lines[:first]
        headers = [(line, names) for line in preamble if (names := self._names(line))]
        # A header may be followed by a row of units; a comment counts only if nothing else does.
        plain = [(line, names) for line, names in headers if line.cells]
        while len(plain) > 1 and plain[-2][0].number + 1 == plain[-1][0].number:
            if not all(map(_UNIT.fullmatch, plain[-1][1])):
                break
            plain.pop()
        line, self._header = (plain or headers or [(None, [])])[-1]
        for later in preamble[line.number if line and line.cells else 0 :]:
            self.refuse_broken_row(later)
        return first

    def _names(self, line: _Line) -> list[str]:
        text = _COMMENT_LINE.sub("", line.text.lstrip(), count=1) if not line.cells else line.text
        # "x (mm)" is one name even where spaces part the columns.
        text = re.sub(r"\s+(?=[(\[][^\s]*[)\]])", "", text) if self._delimiter == " " else text
        for delimiter in (self._delimiter, ",", " "):
            cells = _split(text, delimiter)
            if len(cells) < self.columns.stop or any(cells[self.columns.stop :]):
                continue
            names = [cells[index] for index in self._number_columns]
            if all(names[1:]) and names[-1] and not any(map(_STARTS_AS_NUMBER.match, names)):
                return cells
        return []


_UNIT = re.compile(r"|[(\[].*[)\]]|[nµμumck]?m|px|in|deg|°|-")


def _is_pandas_header(cells: list[str]) -> bool:
    return len(cells) > 2 and cells == ["", *map(str, range(len(cells) - 1))]
