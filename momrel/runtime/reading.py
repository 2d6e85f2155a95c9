"""Reads a file as text, in whatever encoding an editor saved it."""

import codecs
import re

from momrel.errors import CaseError

MAX_BYTES = 32 << 20  # Ample for a case or its data, and a wrong file cannot fill memory.
# The first bytes of a zip archive, such as .xlsx or .ods, and of an old .xls workbook.
WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_BINARY_STARTS = (b"%PDF-", b"\x89PNG", b"\xff\xd8\xff", b"\x1f\x8b", b"\x93NUMPY")
# Text has a stray control character at most, while a tenth of random bytes are such.
_CONTROL, _BYTES_TO_JUDGE, _MOST_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x1a]"), 1000, 8
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: str) -> bytes:
    """Return the content of the file, or of the standard input if the path is "-"."""
    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise CaseError("there is no such file; check the name and the folder") from None
    except IsADirectoryError:
        raise CaseError("this is a folder; name a file in it") from None
    except (OSError, ValueError) as error:
        raise CaseError(f"the file cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise CaseError(f"the file is larger than the limit of {MAX_BYTES >> 20} MB")
    return data


def decode(data: bytes) -> str:
    """Return the text with plain line ends and plain spaces."""
    # A no-break space looks like any other, and YAML would make it part of a key.
    text = _decode_as_saved(data).replace("\u200b", "")  # A zero-width space cannot be seen at all.
    text = text.removesuffix("\x1a")  # Programs from the days of DOS end a file with Ctrl-Z.
    return re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").replace("\u202f", " ")


def _decode_as_saved(data: bytes) -> str:
    """Work out the encoding from the first bytes, and refuse a file that is not text."""
    if data.startswith(WORKBOOK_STARTS):
        raise CaseError(
            "this is a workbook or another packed file, and a case is YAML text; name a workbook "
            "under 'data' in a case, or give it to 'momrel fit'"
        )
    encodings = [encoding for mark, encoding in _BYTE_ORDER_MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-le" if data[0] else "utf-16-be"]
    if data.startswith(_OTHER_BINARY_STARTS) or (
        not encodings and len(_CONTROL.findall(data[:_BYTES_TO_JUDGE])) > _MOST_CONTROLS
    ):
        raise CaseError("this is not a text file; a case is YAML, and data is CSV or a workbook")
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise CaseError("the file is not text in a known encoding; save it as UTF-8")
