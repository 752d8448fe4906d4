"""Formats that we know and do not read, so that such a file is not called damaged."""

import io
import re
import zipfile
from contextlib import suppress

_UNPACK = "unpack it"
_EXPORT = "export it as CSV"
_BY_START = {
    rb"\x1f\x8b": ("a gzip archive", _UNPACK),
    rb"BZh\d1AY": ("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ": ("an xz archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar": ("a tar archive", _UNPACK),
    rb"%PDF-": ("a PDF document", "copy its table into a spreadsheet"),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": ("a picture", "give the numbers behind it"),
    rb"SQLite format 3": ("an SQLite database", f"{_EXPORT} (a run, with `rigctl export`)"),
    rb".{4}Standard (?:Jet|ACE) DB": ("an Access database", _EXPORT),
    rb"[\x92-\x96]\x13..[\0-\x7f]\0": ("in catman's binary format", _EXPORT),  # its version
    rb"TDSh": ("the index of a TDMS file", "name the .tdms file beside it"),
    rb"MDF {5}|UnFinMF ": ("an ASAM MDF file", _EXPORT),
    rb"CDF[\x01\x02\x05]": ("a classic NetCDF file", f"{_EXPORT} or NetCDF-4"),
    rb"RIFF.{4}WAVE": ("a WAV file", _EXPORT),
    rb"ARROW1\0|FEA1": ("an Arrow or Feather file", f"{_EXPORT} or Parquet"),
    rb"\x80[\x02-\x05][\x95c(\]}]": ("a Python pickle", f"{_EXPORT} or .npy"),
    rb"CPYU?A \d": ("an Origin project", _EXPORT),
    rb"\|CF,\d,": ("an imc FAMOS file", _EXPORT),
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html|table)": ("an HTML page", _EXPORT),
    rb"(?:\xef\xbb\xbf)?\s*<\?xml": ("an XML document", _EXPORT),
    rb'(?:\xef\xbb\xbf)?(?:[\s\[]*\{\s*"|[\s\[]*\[[-\d\s.]+,)': ("a JSON document", _EXPORT),
    rb" +-1\s+58b?\s": ("a Universal File (UFF 58)", _EXPORT),
}
_BY_MEMBER = {
    "xl/workbook.bin": ("a binary Excel workbook (.xlsb)", "save it as .xlsx"),
    "content.xml": ("an OpenDocument file", "save it as .xlsx or CSV"),
    "word/document.xml": ("a Word document", "copy its table into a spreadsheet"),
}
_BY_SUFFIX = {
    **dict.fromkeys((".d7d", ".dxd", ".dxz"), "a Dewesoft file"),
    **dict.fromkeys((".sie", ".sif"), "a SoMat file"),
    **dict.fromkeys((".zs2", ".zse"), "a testXpert file"),
    **dict.fromkeys((".wdq", ".wdh"), "a WinDaq file"),
    **{".s3t": "an nCode S3 file", ".tdx": "the data of a DIAdem TDM file"},
}


def by_content(content: bytes) -> str | None:
    """What a file is and what to do about it, if its content shows that."""
    known = [what for start, what in _BY_START.items() if re.match(start, content[:512], re.DOTALL)]
    if members := zip_members(content):
        known += [what for member, what in _BY_MEMBER.items() if member in members]
        known.append(("a ZIP archive", _UNPACK))
    return _sentence(*known[0]) if known else None


def by_suffix(suffix: str) -> str | None:
    """The same, for a file that could not be read, from the end of its name."""
    kind = _BY_SUFFIX.get(suffix.lower())
    return _sentence(kind, _EXPORT) if kind else None


def zip_members(content: bytes) -> list[str]:
    """The names in a ZIP archive; none for any other file, or one that is cut short."""
    if content.startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile, ValueError, NotImplementedError):
            return zipfile.ZipFile(io.BytesIO(content)).namelist()
    return []


def _sentence(kind: str, remedy: str) -> str:
    return f"is {kind}, which rigctl does not read; {remedy}"
