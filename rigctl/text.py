"""Bytes to text, for every file that people save."""

import codecs
from pathlib import Path

from rigctl import system
from rigctl.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file")
        with path.open("rb") as file:
            # The size of a pipe or a device is not known beforehand.
            size = path.stat().st_size
            content = b"" if size > limit else file.read(size or limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if max(size, len(content)) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 2**20:,} MiB; split it")
    return content


def decode(content: bytes, source: object) -> str:
    """Text in any Unicode encoding or else the Windows code page, with line ends as "\\n"."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:4096]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{source}: byte {error.start + 1} is not {encoding} text; "
                "the file is cut short, damaged or not text"
            ) from None
        text = content.decode(system.CODE_PAGE, errors="replace")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if (nul := text.find("\0")) >= 0:
        line = text.count("\n", 0, nul) + 1
        raise InputError(f"{source}: line {line} has zero bytes; the file is damaged or not text")
    return text


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes."""
    return decode(read_bytes(path, limit), path)
