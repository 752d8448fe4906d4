"""What a column's heading says: its quantity and its unit."""

import re

_PERCENT = ("percent", "per cent", "pct", "prozent", "pourcent", "por ciento", "% strain")
_ABROAD = {
    **dict.fromkeys(("с", "сек", "seg.", "sec.", "Sek.", "秒"), "s"),  # noqa: RUF001
    **dict.fromkeys(("ciclos", "cicli", "Zyklen", "циклы", "циклов"), "cycles"),
    **dict.fromkeys(("segmentos", "segmenti", "Segmente", "сегменты"), "segments"),
    **{"Н": "N", "кН": "kN", "МПа": "MPa", "мм": "mm", "мм/мм": "mm/mm"},  # noqa: RUF001
}
_IN_FULL = {  # as LabVIEW writes them
    **{"volts": "V", "newtons": "N", "kilonewtons": "kN", "pounds": "lbf", "amps": "A"},
    **{"millimeters": "mm", "meters": "m", "inches": "in", "pascals": "Pa"},
    **{"newton": "N", "kilonewton": "kN", "megapascal": "MPa", "megapascals": "MPa"},
    **{"millimetres": "mm", "millimeter": "mm", "millimetre": "mm", "inch": "in"},
    **{"msec": "ms", "milliseconds": "ms", "usec": "us", "microseconds": "us"},
    **{"minutes": "min", "mins": "min", "hours": "h", "hr": "h", "hrs": "h", "days": "d"},
}
_UNIT = re.compile(
    r"[kMG]?Pa|[kM]?(?:N|Nm|N[-·.]m)|daN|kgf|k?lbf?|kips?|[kMp]si|N/mm\^?[2²]|[mcµμu]?m|in|[m]?V|A"
    r"|%|‰|[mµμu]?m/m|mm/mm|in/in|[µμu](?:ε|e|E|strain)|(?:micro)?strain|m/s(?:\^?[2²])?|g|Hz|°C"
    r"|[mµμun]?s|min|h|(?i:se[ckg]s?|seconds?|segments?|cycles?|counts?|unitless|none|mpa|kn)|-"
    rf"|(?i:{'|'.join([*_PERCENT, *_IN_FULL])}|microstrains?|millistrain)|mε|[µμu]m/mm"
    rf"|{'|'.join(map(re.escape, _ABROAD))}"
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]{1,20}?)\s*[)\]]")
_SOME_UNIT = re.compile(r"[(\[]\s*([^()\[\]]*(?:[%‰εµμ/^]|10-\d|\de-\d)[^()\[\]]*?)\s*[)\]]|(%)")
_APPENDED = re.compile(r"(.+?)(?:\s+in\s+|\s*[,/_]\s*|\s+)([^\s_]{1,12})")
_FULL_WIDTH = {0xFF00 + code: 0x20 + code for code in range(1, 95)}  # as in Japanese headings
_TIME = re.compile(r"\b(?:time|t|zeit|laufzeit|tiempo|temps|tempo|tijd|czas)\b|时间|時間|время")
_SPELLINGS = {
    **dict.fromkeys(("sec", "secs", "sek", "seg", "second", "seconds"), "s"),
    **dict.fromkeys(("ue", "µe", "μe", "ustrain", "microstrain", "microstrains"), "microstrain"),
    **dict.fromkeys(_PERCENT, "%"),
    **_IN_FULL,
    **dict.fromkeys(("-", "unitless", "none", "dimensionless", "1"), ""),
    **dict.fromkeys(("strain", "ε"), "mm/mm"),
    **dict.fromkeys(("µε", "με", "uε", "µstrain", "μstrain", "micro strain"), "microstrain"),
    **{"mpa": "MPa", "kn": "kN", "lb": "lbf", "kips": "kip", "millistrain": "mm/m"},
    **dict.fromkeys(("mε", "µm/mm", "μm/mm", "um/mm"), "mm/m"),
}


def is_unit(cell: str) -> bool:
    """Whether a cell could belong to a row of units."""
    bracketed = _BRACKETED.fullmatch(cell)
    return not bracketed[1] if bracketed else cell != "strain" and bool(_UNIT.fullmatch(cell))


def plain_unit(cell: str) -> str:
    """A unit without its brackets, in a spelling that `units` knows."""
    unit = cell.strip("()[] ").partition(" since ")[0]  # as NetCDF gives a time
    return _ABROAD.get(unit) or _SPELLINGS.get(unit.lower(), unit)


def _split(label: str) -> tuple[str, str]:
    narrow = label[-200:].translate(_FULL_WIDTH)
    for pattern in (_BRACKETED, _APPENDED):
        match = pattern.fullmatch(narrow)
        # "Axial strain" and "Channel A" end in no unit.
        words = (
            ("strain", "A", "in", "min", "count", "counts", "cycles")
            if pattern is _APPENDED
            else ()
        )
        if match and _UNIT.fullmatch(match[2]) and match[2].lower() not in map(str.lower, words):
            return match[1], plain_unit(match[2])
    # What can only be a unit is kept even if it is unknown, lest a strain pass for a bare ratio.
    if match := _SOME_UNIT.search(narrow):
        rest = narrow[: match.start()] + narrow[match.end() :]
        return rest.strip(), plain_unit(match[1] or match[2])
    return label, ""


def unit_in(label: str) -> str:
    """The unit of "Load (kN)", "Load [kN]", "Load, kN" or "load_kN"; empty if there is none."""
    return _split(label)[1]


def without_unit(label: str) -> str:
    """The rest of such a heading."""
    return _split(label)[0]


def is_time(label: str) -> bool:
    """Whether a heading names time, in one of the languages of the testing machines."""
    return bool(_TIME.search(label.casefold().replace("_", " ")))
