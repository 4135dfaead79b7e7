"""Text in any common encoding, as UTF-8."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from monitor.errors import RiskmonError, setting
from monitor.files.formats.containers import Document, scratch_path

# Digits and separators are the same in every legacy code page, so one stands in for all.
GUESSED_CODE_PAGE = "cp1252"

_MARKS = {  # the UTF-32 marks come first, as one begins with a UTF-16 mark
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@contextmanager
def as_utf8(document: Document, stated: str | None) -> Iterator[tuple[Document, bool]]:
    """The document in UTF-8 without a byte-order mark, and whether its code page is a guess."""
    encoding = _evident_encoding(document)
    if encoding == "utf-8":
        yield document, False
        return
    guessed = not (encoding or stated)
    encoding = encoding or stated or GUESSED_CODE_PAGE
    with scratch_path() as path:
        try:
            with path.open("wb") as file:
                for text in _decode(document, encoding, "replace" if guessed else "strict"):
                    file.write(text.encode())
        except UnicodeError:
            raise RiskmonError(
                f"{document.name} is not valid {encoding} text; check {setting('encoding')}, or "
                "save it as UTF-8"
            ) from None
        yield replace(document, path=path, packing=(*document.packing, encoding)), guessed


def _evident_encoding(document: Document) -> str | None:
    head = document.head(4096)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        # In UTF-16, every other byte of digits and Latin letters is zero.
        for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
            if head[high::2].count(0) > len(head) / 4 and 0 not in head[low::2]:
                return encoding
        raise RiskmonError(
            f"{document.name} is in no format that riskmon reads; save it as CSV, JSON Lines, "
            "Parquet, Arrow or xlsx, plain or in gzip, zstd or zip"
        )
    try:
        for _ in _decode(document, "utf-8", "strict"):
            pass
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _decode(document: Document, encoding: str, errors: str) -> Iterator[str]:
    with document.path.open("rb") as file:
        yield from codecs.iterdecode(iter(lambda: file.read(2**20), b""), encoding, errors)
