"""Text tables: CSV in all its dialects, MTS TestSuite exports and Instron WaveMatrix files."""

import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from rigctl.errors import InputError
from rigctl.formats.cells import SPREADSHEET_ERROR, Row, is_value
from rigctl.formats.dialect import Dialect, detect
from rigctl.formats.grid import Table, find_table
from rigctl.formats.headings import names_quantities
from rigctl.formats.sheet import Sheet

_SAMPLE = 1000  # lines, within which the table must begin
_CHUNK = 2**20  # characters
_LONGEST_LINE = 2**17
_QUOTED = re.compile(r'(?<![^\n,;\t|])"(?:[^"]|""){0,2000}+"(?![^\n,;\t|])')
_LIKE_DATA = re.compile(r"[,;\t|] *[-+]?\d[-+\d.,eE]* *\n|\n *[-+]?\d[-+\d.eE]* *[,;\t|]")
_REMARK = re.compile(  # after a number, and with no further cell of a number in it
    rf"(?<=[\d.])[ \t,;]{{0,40}}+(?:(?!{SPREADSHEET_ERROR})#(?=[ a-zA-Z])|//|! "
    r"|(?<=\s)% (?=\w+ \w))"
    r"(?!.*[\t,;|] *[-+]?\d[-+\d.eE]* *(?:[\t,;|]|$))"
)
_BREAK = "\0"  # which no decoded text has


def read_delimited(text: str, source: str) -> Sheet:
    """The table in a text."""
    chunks = _chunks(_unbroken(text.replace("\N{MINUS SIGN}", "-")), source)
    head = next(chunks, [])
    told = re.fullmatch(r'"?sep=(.)"?\s*', head[0]) if head else None
    head[:1] = [""] if told else head[:1]
    spread = islice(head, _SAMPLE, None, max(len(head) // 200, 1))
    tail = text[-4096:].split("\n")[1:] if len(text) > _CHUNK else []
    dialect = detect([*head[:_SAMPLE], *spread, *tail], source)

    rows = dialect.rows(head[:_SAMPLE])
    first, numeric = find_table(rows, dialect.decimal, source)
    table = Table(_split_to_fit(rows[:first], len(numeric)), numeric, dialect.decimal, source)
    line = rows[first].line
    for lines in chain([head[line - 1 :]], chunks):
        add_lines(table, dialect, lines, line, source)
        line += len(lines)
    return Sheet(source, tuple(table.columns()))


def _split_to_fit(above: list[Row], width: int) -> list[Row]:
    """Some programs set their headings apart in another way than their numbers."""

    def split(row: Row) -> Row:
        for pattern in r"\s{2,}|\t", r"\s*[;|]\s*", r",\s*", r"\s+(?![\s(\[])":
            cells = re.split(pattern, "\t".join(row.cells))
            # The words of a title are no headings, however many they are.
            prose = pattern.startswith((r"\s+", ","))
            if len(cells) == width and (not prose or names_quantities(cells)):
                return row._replace(cells=cells)
        return row

    above = [
        row._replace(cells=[cell.rstrip(",;") for cell in row.cells])
        if row.cells[1:] and all(cell.endswith((",", ";")) for cell in row.cells[:-1])
        else row
        for row in above
    ]
    if width == 1 or any(len(row.cells) >= width for row in above[-1:]):
        return above
    return [split(row) if len(row.cells) < width else row for row in above]


def readings(text: str) -> Iterator[list[Row]]:
    """The rows of a text by each separator that it may have."""
    text = _unbroken(text.replace("\N{MINUS SIGN}", "-"))
    text = re.sub(r"(?m)^#(?=\w{0,3}\d)", "No. ", text)  # a specimen, and no comment
    text = re.sub(r"(?im)^% +(?=strain|elong)", "%", text)  # a heading, likewise
    lines = [line[:_LONGEST_LINE] for line in text.split("\n")]
    for separator in "\t;|, ":
        if separator in text:
            yield Dialect(separator).rows(lines)


def _unbroken(text: str) -> str:
    """The text with each row on one line, though cells in quotes have line breaks.

    Rows keep their line numbers. Stray quotes, such as ditto marks, never swallow a row of data.
    """

    def marked(cell: re.Match[str]) -> str:
        broken = "\n" in cell[0] and not _LIKE_DATA.search(cell[0])
        return cell[0].replace("\n", _BREAK) if broken else cell[0]

    if '"' not in text or _BREAK not in (text := _QUOTED.sub(marked, text)):
        return text
    lines = text.split("\n")
    return "\n".join(line.replace(_BREAK, " ") + "\n" * line.count(_BREAK) for line in lines)


def add_lines(table: Table, dialect: Dialect, lines: list[str], first: int, source: str) -> None:
    """Give a table the lines that are numbered from `first`: at once, if all are clean."""
    if _add_clean(table, dialect, lines, first):
        return
    for row in dialect.rows(lines, first):
        short = len(row.cells) < table.width and is_value(row.cells[0]) and not row.comment
        if short and dialect.separator == " ":
            raise InputError(
                f"{source}: line {row.line} has {len(row.cells)} values where the table has "
                f"{table.width}, and spaces do not show which is missing; repair it"
            )
        table.add(row)


def _add_clean(table: Table, dialect: Dialect, lines: list[str], first: int) -> bool:
    if not lines or not lines[0].strip():
        return False
    if dialect.decimal == ",":
        text = "\n".join(lines)
        if "." in text or dialect.separator == ",":
            return False
        lines = text.replace(",", ".").split("\n")
    separator = None if dialect.separator == " " else dialect.separator
    try:
        numbers = np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return False
    if numbers.shape[1] != table.width or not np.isfinite(numbers).all():
        return False
    filled = np.arange(len(numbers))
    if any(line.strip() for line in lines[len(numbers) :]):  # Empty lines were passed over.
        filled = np.flatnonzero([bool(line.strip()) for line in lines])
    table.add_numbers(numbers, first + filled)
    return True


def _without_remark(line: str) -> str:
    remark = _REMARK.search(line) if re.match(r"\s*[-+.]?\d", line) and '"' not in line else None
    return line[: remark.start()] if remark else line


def _chunks(text: str, source: str) -> Iterator[list[str]]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        chunk = text[start:end]
        lines = chunk.split("\n")
        if len(longest := max(lines, key=len)) > _LONGEST_LINE:
            number = text.count("\n", 0, start) + lines.index(longest) + 1
            raise InputError(
                f"{source}: line {number} is over {_LONGEST_LINE:,} characters long; "
                "put each sample on a line of its own"
            )
        # One character is found many times faster than two.
        if any(mark[0] in chunk and mark in chunk for mark in ("#", "//", "!", "% ")):
            lines = [_without_remark(line) for line in lines]
        yield lines
        start = end + 1
