"""What the heading of a column in a table of lives means."""

import re
import unicodedata
from dataclasses import dataclass
from enum import StrEnum, auto


class Quantity(StrEnum):
    """What a column holds."""

    NAME = auto()
    LIFE = auto()
    STRAIN = auto()
    ELASTIC = auto()
    PLASTIC = auto()
    MAX_STRAIN = auto()
    MIN_STRAIN = auto()
    STRESS = auto()
    MEAN = auto()
    MAX = auto()
    MIN = auto()
    RATIO = auto()
    MODULUS = auto()


AMPLITUDES = {Quantity.STRAIN, Quantity.PLASTIC, Quantity.MAX_STRAIN, Quantity.STRESS, Quantity.MAX}
_STRAIN_LEVELS = {Quantity.MAX: Quantity.MAX_STRAIN, Quantity.MIN: Quantity.MIN_STRAIN}
STRAINS = {Quantity.STRAIN, Quantity.ELASTIC, Quantity.PLASTIC, *_STRAIN_LEVELS.values()}


@dataclass(frozen=True)
class Meaning:
    """Of a heading. A cell times `scale` is an amplitude in `unit`, or cycles."""

    quantity: Quantity
    unit: str = ""
    scale: float = 1.0
    rank: float = 1
    """Which of several such columns to take; 0 if it could as well be a range or a peak."""


_LETTERS = str.maketrans(
    {"σ": " sigma ", "ε": " eps ", "ϵ": " eps ", "δ": " delta ", "∆": " delta ", "_": " "}  # noqa: RUF001
    | {"×": "x", "−": "-", "·": "x"}  # noqa: RUF001
)
_UNITS = {
    r"micro ?strains?|\b[uμ] ?(?:eps|e|strain|m/m|in/in)\b": "microstrain",
    r"‰|millistrain|\bmm/m\b|\b[uμ]m/mm": "mm/m",
    r"(?<!\d)(?<!\d )%|per ?cent|\bpct\b|prozent": "%",
    r"\b(mm|m|in)/\1\b": "mm/mm",
    r"\bmpa\b|\bn/mm\^?2|\bmn/m\^?2": "MPa",
    r"\bkgf?/mm\^?2": "kgf/mm^2",
    **{rf"\b{unit.lower()}\b": unit for unit in ("GPa", "kPa", "Pa", "ksi", "Msi", "psi", "kN")},
    r"\bkips?\b": "kip",
    r"\blb[fs]?\b": "lbf",
}
_POWER = re.compile(r"(?:x ?)?(?:\b|(?<=x))(?:10 ?(?:\^|\*\*) ?-?|10 ?-|1?e[-+]?)(\d)\b")
_MULTIPLES = {
    r"thousand|\bk ?cycles|kilo|(?:\b|x)1?[,.']?000s?\b|[(\[]k[)\]]": 3,
    r"million|\bmio\b|\bm ?cycles|mega|[(\[]m[)\]]": 6,
}
_SYNONYMS = {  # Each is put in plain words before anything is looked for.
    r"\by(?:es)? ?/ ?no?\b": "",
    r"\bn ?f? ?/ ?2\b|\b(?:half|mid) ?life(?: cycles?)?": "stable",
    r"\bhalf ?cycles": "reversals",
    r"\w+ drop": "failure",
    r"\b(?:peak|pk|p) (?:to )?(?:peak|pk|p|valley)\b|schwingbreite|[eé]tendue|rango": " range ",
    r"^2 ?(?=s ?a\b|sigma|eps)|double|delta": "range ",
    r"^(?:s ?r|ds)$": "stress range",
}
_STRAIN = (
    r"(?<!con)(?<!re)strain|dehn|d[eé]forma|\beps|应变|^(?:range +)?e ?(?:[tpe]? ?a|a ?[tpe])$"
)
_STRESS = r"stress|sigma|spannung|contrainte|应力|\bs ?(?:a|m|max|min|alt)\b|^(?:range +)?s\b"
_LOAD = r"\bload|\bforce|kraft"
_OTHER = (
    r"\brate\b|yield|ultimate|strength|\buts\b|first|initial|1st|equiv|\beq\b|predict|calc|\blog"
    r"|transition|frequen|\bcontrol\b(?! .*(?:amp|range))|fracture str|residual|shear|energy"
    r"|^time\b|exponent|concentration|coefficient|\bfactor|\bgroup|\bclamp|\bgrip|\bhold|\bdwell"
)
_LEVELS = {
    Quantity.MEAN: r"\bmean|mittel|\bs?m$",
    Quantity.MAX: r"\bs?max|\bpeak|\bober",
    Quantity.MIN: r"\bs?min(?:im\w+)?\b|\bunter",
}
_HALF_RANGE = r"/ ?2|half|semi"
_AMPLITUDE = r"\bamp|altern|\bs?alt\b|ausschlag|幅|\b[setp]{0,2}a[tpe]?\b|" + _HALF_RANGE
_JOINED = re.compile(  # as in "stressamp" and "maxload"; "sample" and "nominal" stay whole
    r"(?:stress|strain|load|force|sigma|eps)(?=amp|range|max|min|mean)|\w(?=amplitud)"
    r"|\b[sefp](?=(?:ampl?|range|max|min|mean)\b)"
    r"|\b(?:max|min|mean)(?=stress|strain|load|force)|total|plastic"
)
_LIFE = (
    r"(?<!re)cycle|reversal|\blife|\blives|^endurance|zykl|lastspiel|schwingspiel|lastwechsel"
    r"|ciclo|寿命|\b2? ?n ?[fr]?(?:\d\d)?\b"
)
_NOT_LIFE = r"stab|\bper\b|time|hour|\blimit|target|planned|\bn ?'|run ?-?out ?(?:\?|at)"


def meaning(heading: str) -> Meaning | None:
    """None for a heading that names none of the quantities."""
    text, unit = split_unit(re.sub(r"10(?=[⁻²³⁴⁵⁶⁷⁸⁹])", "10^", heading[:200]))
    power = _POWER.search(text)
    in_words = next((n for words, n in _MULTIPLES.items() if re.search(words, text)), 0)
    decades = int(power[1]) if power else in_words
    text = " ".join(re.sub(r"[^\w/'?#]", " ", _POWER.sub(" ", text)).split())
    text = _JOINED.sub(r"\g<0> ", text)
    for words, plain in _SYNONYMS.items():
        text = re.sub(words, plain, text).strip()

    def has(words: str) -> bool:
        return bool(re.search(words, text))

    if has(r"^(?:(?:specimen|sample|test|coupon|bar|probe)s? ?)?(?:id|no|nr|number|name|#)?$"):
        if not text and unit in ("MPa", "ksi", "psi"):
            return Meaning(Quantity.STRESS, unit, 10.0**decades, 0)
        rank: float = 1 + has("specimen|sample|coupon|probe") + has("id|name") / 2
        return Meaning(Quantity.NAME, rank=rank) if text and not unit else None
    if has(r"^r(?: ratio| value| sigma)?$|(?:stress|load) ?ratio|^ratio|verh[aä]ltnis"):
        return Meaning(Quantity.RATIO)
    if has(_OTHER) or has(r"\bratio|^r "):
        return None
    if has(r"modul|^e$") and unit != "%":
        return Meaning(Quantity.MODULUS, unit) if unit else None
    strain, stress = has(_STRAIN), has(_STRESS) or (has(_LOAD) and not has("cycle|reversal"))
    if not (strain or stress) and has(r"^(?:amp|range|mean|max|min|alternating)\w*$"):
        strain, stress = unit in ("%", "microstrain", "mm/m", "mm/mm"), True
    if not (strain or stress):
        if not has(_LIFE) or has(_NOT_LIFE):
            return None
        halved = has(r"reversal|\b2 ?n ?f?\b")
        rank = 1 + 2 * has(r"fail|fracture|bruch|rupture|n ?f\b") + halved
        rank = 0.5 if has(r"initiat|anriss") else rank
        return Meaning(Quantity.LIFE, "", 10.0**decades / (1 + halved), rank)
    if not unit and has(_LOAD) and has(r"\bn$"):
        unit = "N"
    rank = 1 + has(r"stab|saturat") - 0.5 * has(_LOAD)
    is_range, is_amplitude = has(r"\brange") and not has(_HALF_RANGE), has(_AMPLITUDE)
    scale = (0.5 if is_range else 1) * 10.0 ** (-decades if strain else decades)
    for quantity, words in _LEVELS.items():
        if has(words) and not (is_range or is_amplitude):
            level = _STRAIN_LEVELS.get(quantity) if strain else quantity
            return Meaning(level, unit, scale, rank) if level and not has("lasti") else None
    quantity = Quantity.STRAIN if strain else Quantity.STRESS
    if strain and has(r"plasti|inelastic|\b(?:e|a)?p[al]?\b"):
        quantity = Quantity.PLASTIC
    elif strain and has(r"elasti|eps a? ?e[al]?\b|^ee ?a"):
        quantity = Quantity.ELASTIC
    return Meaning(quantity, unit, scale, rank if is_range or is_amplitude else 0)


def split_unit(text: str) -> tuple[str, str]:
    """A heading or a cell in lower case and without its unit, and that unit as `units` knows it."""
    text = unicodedata.normalize("NFKC", text).casefold().translate(_LETTERS)
    for pattern, unit in _UNITS.items():
        if re.search(pattern, text):
            return re.sub(rf"(?:\bin +)?(?:{pattern})", " ", text), unit
    return text, ""
