"""Turns a file's bytes into text.

Statistical detectors confuse the Baltic and Western code pages on short files, and silently.
Here a code page is accepted only where the bytes leave no doubt.
"""

import codecs
import re

from riha.errors import quote
from riha.formats.model import FileError

# UTF-32's mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_ASCII = bytes(range(128))
_ESTONIAN = set("õäöüšžÕÄÖÜŠŽ")
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]|\xc5[\xa0\xa1\xbd\xbe]|\xe2\x80[\x80-\xbf]")
# What the DOS code page's ä and ö look like when they are read as Windows text.
_QUOTE_IN_WORD = re.compile(r"[^\W\d][„”]+[^\W\d]")


def unicode_encoding(content: bytes) -> str | None:
    """The encoding that a file's first bytes show, if they show one."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    return marked or _wide_encoding(content)


def decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or unicode_encoding(content)
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise FileError(
            f"--encoding {quote(encoding)} is unknown; try utf-8, utf-16 or windows-1257"
        ) from None
    except UnicodeDecodeError as error:
        if encoding:
            line = _line_after(content[: error.start].decode(encoding, "replace"))
            raise FileError(
                f"line {line}: byte 0x{content[error.start]:02X} is not valid in the encoding "
                f"{encoding}; correct it, or name the right one with --encoding"
            ) from None
        if _UTF8_LETTER.search(content):
            raise FileError(
                f"{_word_at(content, error.start, 'utf-8')} is not UTF-8, though other text is; "
                "retype it, or name the file's encoding with --encoding"
            ) from None
    return _decode_code_page(content)


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte that goes with each Latin letter."""
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _decode_code_page(content: bytes) -> str:
    high = content.translate(None, _ASCII)
    baltic, western = high.decode("cp1257", "replace"), high.decode("cp1252", "replace")
    if set(high.decode("cp775")) <= _ESTONIAN and (
        "\ufffd" in western or _QUOTE_IN_WORD.search(content.decode("cp1252"))
    ):
        return content.decode("cp775")
    # The two Windows pages agree on õ, ä, ö and ü; š and ž tell them apart.
    for encoding, reading, other in (("cp1257", baltic, western), ("cp1252", western, baltic)):
        disputed = {ours for ours, theirs in zip(reading, other, strict=True) if ours != theirs}
        if "\ufffd" not in disputed and "\ufffd" not in reading:
            mostly_estonian = sum(map(reading.count, _ESTONIAN)) >= 0.75 * len(reading)
            if disputed <= _ESTONIAN or (disputed & _ESTONIAN and mostly_estonian):
                return content.decode(encoding)
    doubtful = next(
        byte
        for byte, ours, theirs in zip(high, baltic, western, strict=True)
        if ours == "\ufffd" or (ours != theirs and ours not in _ESTONIAN)
    )
    raise FileError(
        f"{_word_at(content, content.index(doubtful), 'cp1257')} is not UTF-8, and its encoding is "
        "unclear; give --encoding windows-1257 if it looks right here, or else windows-1252 "
        "(Western), windows-1251 (Cyrillic) or another"
    )


def _word_at(content: bytes, position: int, encoding: str) -> str:
    before = content[:position].decode(encoding, "replace")
    after = content[position : position + 30].decode(encoding, "replace")
    edge = '[ \t\r\n,;"]'
    word = re.split(edge, before[-30:])[-1] + re.split(edge, after)[0]
    return f"line {_line_after(before)}: {quote(word)}"


def _line_after(text: str) -> int:
    return 1 + text.count("\n") + text.count("\r") - text.count("\r\n")
