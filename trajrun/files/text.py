"""Bytes to text, whichever way the file was saved."""

import codecs
import unicodedata
from pathlib import Path

from trajrun.errors import Findings, refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, path: Path, findings: Findings) -> str:
    try:
        text = content.decode(_unicode_encoding(content))
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        text = content.decode("cp1252", errors="replace")
        if "\ufffd" in text or content.startswith(codecs.BOM_UTF8):
            raise refusal(
                f"{path}, line {line}", "the text is in no known encoding", "Save it as UTF-8."
            ) from None
        findings.notice(
            f"{path} is not UTF-8 (line {line}) and was read as Windows-1252. "
            "If names look wrong, save it as UTF-8."
        )
    if "\0" in text:
        raise refusal(path, "this is not a text file", "Save it as UTF-8 text.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly Latin text has a zero in every other byte.
    head = content[:200]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"
