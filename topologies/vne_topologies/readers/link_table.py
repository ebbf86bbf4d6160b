"""A CSV of links, as people and spreadsheets save it."""

import csv
import io
import re
from collections import Counter

from vne_topologies.readers.attributes import Entry, meaning, sketch_of
from vne_topologies.readers.sketch import Sketch, as_id
from vne_topologies.text import FileError

_ENDS = (
    *(("u", "v"), ("source", "target"), ("source", "destination"), ("source", "dest")),
    *(("src", "dst"), ("src", "dest"), ("from", "to"), ("node1", "node2"), ("nodea", "nodeb")),
)
_UNHEADED = ("u", "v", "bandwidth", "delay")
_QUANTITIES = ("bandwidth", "delay", "km")
_DELIMITERS = ",;\t| "
_LEADING_ROWS = 30
_NUMBER = re.compile(r"([-+]?[\d.,]*\d[\d.,]*)(.*)")
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:[%s]\d{3})+"

Row = tuple[int, list[str]]


def read(text: str) -> Sketch | None:
    """None if the text is no such table."""
    found = _headed(text)
    table = found or _unheaded(text)
    if table is None:
        return None
    delimiter, header, rows = table
    meanings = [meaning(name)[0] for name in header]
    ends = next([meanings.index(u), meanings.index(v)] for u, v in _ENDS if {u, v} <= {*meanings})
    numeric = [column for column, name in enumerate(meanings) if name in _QUANTITIES]
    for name, count in Counter(meanings[column] for column in numeric).items():
        if count > 1:
            raise FileError(f"{count} columns hold the {name}; keep one")
    rows = [(line, _padded(cells, len(header), line)) for line, cells in rows if cells != header]
    for line, cells in rows:
        if not all(cells[column] for column in ends):
            raise FileError("this row lacks an end. If it holds totals or units, remove it", line)
    mark = _decimal_mark([cells[column] for _, cells in rows for column in numeric], delimiter)
    links = [
        Entry(
            tuple(as_id(cells[column], line) for column in ends),
            {header[column]: _plain(cells[column], mark, line) for column in numeric},
            line,
        )
        for line, cells in rows
    ]
    nodes = dict.fromkeys(end for link in links for end in link.ids)
    sketch = sketch_of((Entry((node,), {}) for node in nodes), links, directed=True)
    if not found:
        sketch.assume(f"it has no header, so its columns are {', '.join(header)}")
    unused = [name for column, name in enumerate(header) if name and column not in ends + numeric]
    if unused:
        sketch.assume(f"columns ignored: {', '.join(map(ascii, unused))}")
    return sketch


def _headed(text: str) -> tuple[str, list[str], list[Row]] | None:
    for delimiter in _DELIMITERS:
        for line, cells in _rows(text, delimiter, _LEADING_ROWS, with_comments=True):
            names = {meaning(cell)[0] for cell in cells}
            if any({u, v} <= names for u, v in _ENDS) and not _is_prose(cells, delimiter):
                return delimiter, cells, [row for row in _rows(text, delimiter) if row[0] > line]
    return None


def _is_prose(cells: list[str], delimiter: str) -> bool:
    """A title such as "Links from A to B" must not pass for a header."""
    known = {*_QUANTITIES, *(end for pair in _ENDS for end in pair), "", "weight"}
    return delimiter == " " and not all(meaning(cell)[0] in known for cell in cells)


def _unheaded(text: str) -> tuple[str, list[str], list[Row]] | None:
    for delimiter in ";\t|, ":
        rows = _rows(text, delimiter)
        while rows and len(rows[0][1]) == 1:
            del rows[0]
        width = max((len(cells) for _, cells in rows), default=0)
        ends = [end for _, cells in rows for end in cells[:2]]
        is_table = all(len(c) > 1 and all(map(_NUMBER.match, filter(None, c[2:]))) for _, c in rows)
        if is_table and (3 <= width <= len(_UNHEADED) or (width == 2 and len({*ends}) < len(ends))):
            return delimiter, list(_UNHEADED[:width]), rows
    return None


def _rows(
    text: str, delimiter: str, most: int | None = None, with_comments: bool = False
) -> list[Row]:
    """Rows that hold something, without their empty last cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for raw in reader:
            cells = [cell.strip(" \t\xa0\u200b\ufeff") for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells and (with_comments or not cells[0].startswith(("#", "sep="))):
                rows.append((reader.line_num, cells))
            if len(rows) == most:
                break
    except csv.Error:
        return []
    return rows


def _padded(cells: list[str], width: int, line: int) -> list[str]:
    if len(cells) > width:
        cause = f"it has {len(cells)} cells under {width} headings. Is a decimal comma unquoted?"
        raise FileError(cause, line)
    return cells + [""] * (width - len(cells))


def _decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """Judged by the numbers that can be read only one way. None if nothing settles it."""
    numbers = [found[1] for cell in cells if (found := _NUMBER.match(_unspaced(cell)))]
    marks = {
        max(".,", key=number.rfind)
        for number in numbers
        if re.search("[.,]", number) and not any(re.fullmatch(_GROUPED % m, number) for m in ".,")
    }
    if len(marks) == 1:
        return marks.pop()
    has_commas = any("," in number for number in numbers)
    return "." if delimiter != ";" and not has_commas else None


def _plain(cell: str, mark: str | None, line: int) -> str:
    """A quantity with a decimal point and no thousands separator."""
    if not (found := _NUMBER.fullmatch(_unspaced(cell))):
        return cell
    number, unit = found.groups()
    if mark is None and any(re.fullmatch(_GROUPED % each, number) for each in ".,"):
        cause = (
            f"{cell!r} is ambiguous; write it with no thousands separator, or with 2 or 4 decimals"
        )
        raise FileError(cause, line)
    mark = mark or max(".,", key=number.rfind)
    separator = ",."[mark == ","]
    whole, point, fraction = number.partition(mark)
    if re.fullmatch(_GROUPED % separator, whole):
        whole = whole.replace(separator, "")
    return whole + (point and ".") + fraction + unit


def _unspaced(cell: str) -> str:
    return re.sub(r"(?<=\d)[ \xa0\u202f'’](?=\d{3})", "", cell)
