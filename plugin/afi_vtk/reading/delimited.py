"""CSV and other delimited text, as people and spreadsheets write it.

VTK's own reader is not used: it has to be told the delimiter and the encoding, and turns what it cannot
parse into zeros.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from afi_core.errors import AfiError
from afi_core.runtime import Array, require_memory

from .. import vtk_api as vtk
from ..outputs import add_arrays
from .text import text_of

_DELIMITERS = (";", "\t", "|", ",", " ")  # a comma comes late, because it may be a decimal mark
_PLAIN_NAMES = ("x", "y", "z", "u", "v", "w")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)")
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # not a spreadsheet's #DIV/0!
_SPELLING = str.maketrans({"−": "-", "d": "e", **dict.fromkeys("'’\u00a0\u202f\u2009")})

Line = tuple[int, str]  # its number in the file, and its text


def read_delimited(path: Path) -> vtk.vtkTable:
    """A vtkTable. Columns that are not all numbers stay text."""
    require_memory(12.0 * path.stat().st_size, "Reading it", "Save the data as .npz or .vti.")
    numbered = enumerate(text_of(path).split("\n"), 1)
    lines = [(number, text) for number, text in numbered if text.strip(' \t,;|"\x1a')]
    start, delimiter = _first_row(lines)
    rows = [line for line in lines[start:] if not _COMMENT.match(line[1])]
    columns = _plain_columns(rows, delimiter) or _columns(rows, delimiter)
    table = vtk.vtkTable()
    add_arrays(table.GetRowData(), _name(columns, lines[:start], delimiter))
    return table


def _split(text: str, delimiter: str) -> list[str]:
    if '"' not in text:
        return text.split() if delimiter == " " else [cell.strip() for cell in text.split(delimiter)]
    text = text.strip() if delimiter == " " else text
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [text]


def _respell(cell: str) -> str:
    cell = cell.lower()
    return "nan" if cell in _MISSING else re.sub(r"(?<=\d) (?=\d{3})", "", cell.translate(_SPELLING))


def _first_row(lines: Sequence[Line]) -> tuple[int, str]:
    """Where the numbers start, below any title and header, and what separates them."""
    for index, (_, text) in enumerate(lines):
        if _COMMENT.match(text):
            continue
        for delimiter in _DELIMITERS:
            cells = [cell for cell in _split(text, delimiter) if cell.strip("-")]
            numbers = sum(bool(_NUMBER.fullmatch(_respell(cell))) for cell in cells)
            if numbers >= 3 and 2 * numbers > len(cells):
                return index, delimiter
    raise AfiError("It has no rows of numbers. Export one row a point, with the columns x, y, z, u, v, w.")


def _plain_columns(rows: Sequence[Line], delimiter: str) -> list[Array]:
    """The quick way, for a tidy file; nothing for any other."""
    try:
        texts = [text for _, text in rows]
        return list(np.loadtxt(texts, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2).T)
    except ValueError:
        return []


def _columns(rows: Sequence[Line], delimiter: str) -> list[Array]:
    cells = [(number, _split(text, delimiter)) for number, text in rows]
    while len(cells) > 1 and _is_footer(cells[-1][1]):
        cells.pop()
    width = max(len(row) - next(i for i, cell in enumerate([*row[::-1], "."]) if cell) for _, row in cells)
    for number, row in cells:
        if len(row) < width:
            raise AfiError(
                f"Line {number} has {len(row)} values where others have {width}. "
                "Complete that line; if the file was cut short, export it again."
            )
    texts = [[row[i] for _, row in cells] for i in range(width)]
    spelled = [[_respell(cell) for cell in column] for column in texts]
    numeric = [all(map(_NUMBER.fullmatch, column)) for column in spelled]
    marks = _number_marks([cell for column, flag in zip(spelled, numeric) if flag for cell in column])
    columns = []
    for column, original, flag in zip(spelled, texts, numeric):
        try:
            columns.append(np.array([float(cell.translate(marks)) for cell in column] if flag else original))
        except ValueError:  # a date, say
            columns.append(np.array(original))
    return columns


def _is_footer(row: Sequence[str]) -> bool:
    """Whether a last row is a remark or a total, which begins with a word."""
    cells = [_respell(cell) for cell in row if cell]
    numbers = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
    return not any(numbers) or cells[0].startswith(("total", "sum", "mean", "average"))


def _number_marks(cells: Sequence[str]) -> dict[int, int | None]:
    """The translation to Python's spelling: is a comma the decimal mark, or does it group thousands?"""

    def misfit(group: str, decimal: str) -> str | None:
        pattern = re.compile(rf"[-+]?([1-9]\d{{0,2}}([{group}]\d{{3}})+|\d*)([{decimal}]\d*)?(e.*)?|\D+")
        return next((cell for cell in cells if not pattern.fullmatch(cell)), None)

    with_comma = next((cell for cell in cells if "," in cell), None)
    if with_comma is None:
        return {}
    not_english, not_continental = misfit(",", "."), misfit(".", ",")
    if (not_english is None) == (not_continental is None):
        raise AfiError(
            f"In numbers such as {not_english or with_comma!r} it is unclear whether the comma is the "
            "decimal mark. Export them with a decimal point and without thousands separators."
        )
    return {ord(","): None} if not_english is None else {ord("."): None, ord(","): ord(".")}


def _name(columns: Sequence[Array], above: Sequence[Line], delimiter: str) -> dict[str, Array]:
    """The columns under the names of the header: the nearest line above that names each, units aside."""
    for _, text in above[::-1]:
        text = re.sub(r"^\s*(#|%|variables\s*=)\s*", "", text, flags=re.IGNORECASE)
        for separator in (delimiter, *_DELIMITERS):
            names = _split(text, separator)
            if separator == " ":
                names = [name for name in names if not name.startswith(("(", "["))]
            if len(names) < len(columns) or any(names[len(columns) + 1 :]):
                continue
            if separator != delimiter and len(names) != len(columns):
                continue
            names = [name or f"Column {i + 1}" for i, name in enumerate(names[: len(columns)])]
            if len(set(names)) == len(names) and not all(name.startswith(("(", "[")) for name in names):
                return dict(zip(names, columns))
    if not above and len(columns) == len(_PLAIN_NAMES):
        return dict(zip(_PLAIN_NAMES, columns))
    raise AfiError(
        f"No line gives its {len(columns)} columns a different name each. "
        "Put a header such as x,y,z,u,v,w above the numbers."
    )
