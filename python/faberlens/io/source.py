"""The bytes and text of an input file, within a size limit, and errors that name the file."""

import codecs
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

PathLike = str | os.PathLike[str]

MAX_BINARY_BYTES = 256 * 2**20
MAX_TEXT_BYTES = 64 * 2**20
MAX_CURVES = 2000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF document; export the drawing as SVG or PNG",
    b"\xff\xd8\xff": "a JPEG image; save it as PNG",
}


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put `place`, if there is one, in front of any ValueError raised inside."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}" if place else str(error)) from error


def naming_file(path: PathLike) -> AbstractContextManager[None]:
    return naming(os.fspath(path))


@contextmanager
def parsing(format_name: str) -> Iterator[None]:
    """Report whatever a third-party parser raises inside as damage to the file."""
    try:
        yield
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise damaged(format_name, detail) from error


def damaged(format_name: str, detail: str) -> ValueError:
    return ValueError(f"the {format_name} file is damaged ({detail})")


def quoted(text: str) -> str:
    """A piece of a file as it may stand in a one-line message."""
    text = text.strip()
    return repr(text if len(text) <= 50 else text[:47] + "...")


def suffix_of(path: PathLike) -> str:
    return os.path.splitext(path)[1].lower()


def check_size(size: int, limit: int, what: str = "the file") -> None:
    if size > limit:
        raise ValueError(f"{what} is too large: the limit is {limit // 2**20} MiB")


def check_curve_count(count: int) -> None:
    if count > MAX_CURVES:
        raise ValueError(f"there are too many curves: {count}, and the limit is {MAX_CURVES}")


def read_bytes(path: PathLike, limit: int = MAX_BINARY_BYTES) -> bytes:
    with open(os.fspath(path), "rb") as file:
        size = os.fstat(file.fileno()).st_size
        check_size(size, limit)
        data = file.read(size or limit + 1)  # a pipe has no size
    check_size(len(data), limit)
    if not data:
        raise ValueError("the file is empty")
    return data


def decode_text(data: bytes) -> str:
    """Text with plain newlines, from any Unicode encoding or a one-byte code page."""
    check_size(len(data), MAX_TEXT_BYTES, "the text file")
    for start, description in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"the file is {description}")
    encoding = _wide_encoding(data)
    if encoding:
        with parsing(encoding.upper()):
            text = data.decode(encoding)
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # Code pages agree on digits and signs, so the choice can only garble titles.
            text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError("the file is damaged, or binary data of an unknown format")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
