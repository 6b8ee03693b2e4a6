"""Open text files as people save them."""

import codecs
from pathlib import Path
from typing import TextIO

from smf_detector.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_text(path: Path) -> TextIO:
    """Open a file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, with any line ends.

    Bytes of a legacy code page become U+FFFD rather than a guess. That is harmless in a comment, and can
    never pass for a number or a known key.
    """
    try:
        with path.open("rb") as file:
            head = file.read(256)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in head:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if 4 * max(even, odd) < len(head) or 8 * min(even, odd) > len(head):
            raise InputError(f"{path}: this is a binary file, not text")
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    return path.open(encoding=encoding, errors="replace")
