"""Files that were dropped on a page, each under a name that only its own tab knows."""

import secrets
import threading
import zipfile
from io import BytesIO

import attrs

from lifecycle import limits
from lifecycle.data.cells.numbers import is_number
from lifecycle.data.files.workbooks import is_workbook, read_sheets
from lifecycle.errors import Place, fault
from lifecycle.results.messages import Message, sentences

_MOST, _MOST_BYTES = 64, 2 * limits.DATA_BYTES  # past which the oldest are forgotten
_PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"II*\x00", b"MM\x00*", b"RIFF", b"<svg")
_IN_A_WORKBOOK = ("xl/", "content.xml")
_WHAT_TO_DROP = Message(
    "Drop a spreadsheet (Excel, OpenDocument or CSV) with a row for each year and a column of "
    "counts."
)


@attrs.frozen
class Upload:
    """A file, as the browser sent it."""

    name: str
    content: bytes = attrs.field(repr=False)


@attrs.define
class Uploads:
    """The latest files of all tabs."""

    _held: dict[str, Upload] = attrs.Factory(dict)
    _lock: threading.Lock = attrs.Factory(threading.Lock)

    def add(self, name: str, content: bytes) -> str:
        upload = Upload(name.replace("\\", "/").rpartition("/")[2], content)
        if cause := _unsuited(upload):
            raise fault(Place(), sentences(cause, _WHAT_TO_DROP))
        with self._lock:
            self._held[ticket := secrets.token_hex(8)] = upload
            while len(self._held) > _MOST or self._size() > _MOST_BYTES:
                del self._held[next(iter(self._held))]
        return ticket

    def _size(self) -> int:
        return sum(len(each.content) for each in self._held.values())

    def get(self, ticket: str) -> Upload:
        """Give a file by its ticket or, for a program that has none, the latest."""
        with self._lock:
            if upload := self._held.get(ticket or next(reversed(self._held), "")):
                return upload
        raise fault(Place(), Message("choose a spreadsheet first."))


def _unsuited(upload: Upload) -> str:
    name, content = upload.name, upload.content
    if content.startswith(_PICTURES) or content[4:8] == b"ftyp":
        return Message("{file} is a picture, whose numbers cannot be read.", file=name)
    if content.startswith(b"%PDF"):
        return Message("{file} is a PDF, whose numbers cannot be read.", file=name)
    is_plain_name = name.strip(". ") and ":" not in name and not name.casefold().endswith(".toml")
    if not is_plain_name or _is_another_archive(content):
        return Message("{file} is not a spreadsheet.", file=name)
    if is_workbook(content):
        sheets = read_sheets(content, name, None, Place()).values()
        cells = (cell for grid in sheets for row in grid.rows for cell in row)
        has_numbers = any(map(is_number, cells))
    else:
        has_numbers = any(digit in content for digit in b"0123456789")
    return "" if has_numbers else Message("{file} has no numbers in it.", file=name)


def _is_another_archive(content: bytes) -> bool:
    """A Word document is a zip file, as a workbook is."""
    try:
        names = zipfile.ZipFile(BytesIO(content)).namelist()
    except zipfile.BadZipFile:
        return False
    return not any(name.startswith(_IN_A_WORKBOOK) for name in names)
