"""Read an xlsx sheet's rows, with each cell as the text that it shows.

openpyxl's streaming interface hides which rows are hidden and which formulas have no result, and
half decodes escapes. This module therefore extends the parsers beneath that interface.
"""

import re
from collections.abc import Iterator
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import WorkSheetParser
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse

from keyrelay.basics.errors import InvalidInput, Problem
from keyrelay.keyfiles.rows import Row
from keyrelay.keyfiles.values import Altered, Struck, Uncalculated, clean

_EXACT_DIGITS = 15
_MAX_COLUMNS = 1024
_TAG = f"{{{SHEET_MAIN_NS}}}"


class _WorkbookReader(ExcelReader):
    def read_strings(self) -> None:
        part = self.package.find(SHARED_STRINGS)  # type: ignore[no-untyped-call]
        if part is None:
            return
        with self.archive.open(part.PartName[1:]) as source:
            for _, element in iterparse(source):
                if element.tag == f"{_TAG}si":
                    self.shared_strings.append(_text(element))
                    element.clear()


class _SheetParser(WorkSheetParser):
    def parse_cell(self, element: Element) -> dict[str, Any]:
        cell: dict[str, Any] = super().parse_cell(element)
        if (inline := element.find(f"{_TAG}is")) is not None:
            cell["value"] = _text(inline)
        elif element.get("t") == "str" and element.find(f"{_TAG}v") is not None:
            cell["value"] = clean(unescape(cell["value"] or ""))
        elif (formula := element.find(f"{_TAG}f")) is not None:
            if cell["value"] is None:
                cell["value"] = Uncalculated(f"={formula.text or ''}")
            elif cell["value"] == 0:  # Some programs store a zero in place of every result.
                cell["value"] = Uncalculated("0")
        return cell


def open_workbook(file: BinaryIO) -> Any:
    reader = _WorkbookReader(file, read_only=True, data_only=True)
    reader.read()
    return reader.wb


def sheet_rows(sheet: Any) -> Iterator[Row]:
    book = sheet.parent
    struck_styles = {n for n, s in enumerate(book._cell_styles) if book._fonts[s.fontId].strike}
    with sheet._get_source() as source:
        parser = _SheetParser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
        )
        for number, cells in parser.parse():
            settings = parser.row_dimensions.pop(str(number), {})
            is_hidden = settings.get("hidden") in ("1", "true") or settings.get("ht") == "0"
            texts = {}
            for cell in cells:
                if text := _shown_text(sheet, cell):
                    is_struck = cell["style_id"] in struck_styles and type(text) is str
                    texts[cell["column"]] = Struck(text) if is_struck else text
            if texts:
                yield Row(number, _cell_list(texts, number), is_split=False, is_hidden=is_hidden)


def _cell_list(texts: dict[int, str], number: int) -> list[str]:
    """List a row's cells from the first column on, with the gaps as empty text."""
    if max(texts) > _MAX_COLUMNS:
        message = f"a cell is past the limit of {_MAX_COLUMNS:,} columns; move or remove it"
        raise InvalidInput(Problem(message, f"row {number}"))
    return [texts.get(column, "") for column in range(1, max(texts) + 1)]


def _text(string: Element) -> str:
    """Read a string element, which is plain or made of runs that each have their own font."""
    runs = string.findall(f"{_TAG}r")
    text = clean(unescape("".join(part.findtext(f"{_TAG}t", "") for part in (string, *runs))))
    strikes = string.iter(f"{_TAG}strike")
    is_struck = any(strike.get("val") not in ("0", "false") for strike in strikes)
    return Struck(text) if is_struck else text


def _shown_text(sheet: Any, cell: dict[str, Any]) -> str:
    """Give the text that a cell shows, marked as Altered if the spreadsheet may have changed it."""
    value = cell["value"]
    if value is None or isinstance(value, str):
        return value or ""
    is_whole = isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0
    if is_whole and 0 <= value < 10**_EXACT_DIGITS:
        number_format = ReadOnlyCell(sheet, **cell).number_format or "General"
        digits, layout = str(int(value)), re.sub(r'[\\"]', "", number_format)
        if layout in ("General", "@"):
            return digits
        # A layout such as 0000-0000 shows zeros and dashes that the number does not hold.
        if re.fullmatch("0[0 -]*", layout):
            padded = digits.zfill(layout.count("0"))
            extra = len(padded) - layout.count("0")
            return padded[:extra] + layout.replace("0", "{}").format(*padded[extra:])
    return Altered(value)
