"""What the words in a record's heading say that a column holds."""

import re
from functools import lru_cache
from typing import NamedTuple

from rigctl.formats.labels import without_unit

# English is matched by whole words. German joins its words, and Chinese has no spaces.
_QUANTITIES = {
    "strain": r"\bstrains?\b|dehnung|\bd[eé]forma[tcz]|\beps|ε|应变|ひずみ",
    "stress": r"\bstress(?:es)?\b|\bsigma|spannung|\bcontrainte|\btensi[oó]n\b|\besfuerzo"
    r"|σ|应力|応力",  # noqa: RUF001
    "load": r"\b(?:loads?|forces?|fuerza|carga|charge|for[zç]a)\b|kraft|(?:ober|unter|prüf)last"
    r"|载荷|荷重",
    "stroke": r"\b(?:stroke|position|displacement|weg|kolbenweg|desplazamiento|d[eé]placement)\b",
}
_SYMBOLS = {
    "strain": r"e(?:_|$)",
    "stress": r"s_? ?m(?:ax|in)\b",
    "load": r"[fp]_? ?(?:max|min|\W|$)",
}
_INSIDE_A_WORD = {"strain": "(?<!con)(?<!re)strain", "load": "load|force", "stroke": "stroke|displ"}
CYCLES = (
    r"\bcycles?\b|\bloops?\b(?! ?(?:area|energ|wid))|zykl|\bciclo|lastspiel|lastwechsel"
    r"|schwingspiel"
)
SEGMENTS = r"\bsegm|\breversal|\bhalf cycle"
_DERIVED = re.compile(
    r"\b(?:command\w*|cmd|set ?point|target|demand|errors?|rates?|ratio|factor|amp|ampl|amplitude"
    r"|mean|range|plastic|elastic|inelastic|dwell|creep|limits?|energy|temp|temperature|flag"
    r"|status|mode|type|case|duration|frequency|transv\w*|lateral)\b|soll|amplitude|verhältnis"
)
_ENDS = {
    "min": r"\b(?:m[ií]n|m[ií]nim\w+|valleys?|troughs?|lower|low|lowest)\b|\bunter|最小",
    "max": r"\b(?:m[aá]x|m[aá]xim\w+|peaks?|upper|high|highest)\b|\bober|最大",
}
_JOINED = (  # as in "maxload" and "truestrain"
    "strain|stress|load|force|stroke|position|displacement|sigma|eps|cycles?|segments?|time"
    "|maximum|minimum|max|min|peak|valley|axial|true|total|eng|nominal|cell|count|number|no|num"
    "|amplitude|mean|range|rate|ratio|command|cmd|error|plastic|elastic|half|index"
)


class Words(NamedTuple):
    """A heading in lower case, with a space between its words and without its unit."""

    head: str
    place: str
    """What follows "at", as in "Strain at max stress"."""
    written: str

    def names(self, quantity: str) -> int:
        """2 if a word is that of the quantity, 1 if only a part of one is, and otherwise 0."""
        symbol = _SYMBOLS.get(quantity)
        if re.search(_QUANTITIES[quantity], self.head) or (
            symbol and re.match(symbol, self.written)
        ):
            return 2
        return int(bool(re.search(_INSIDE_A_WORD.get(quantity, quantity), self.head)))

    @property
    def derived(self) -> bool:
        """Whether it is something about the quantity, such as its rate, and not its reading."""
        both = re.search(r"\bmax min\b|\bmin max\b", self.head) and "/" in self.written
        return bool(both or _DERIVED.search(self.head))

    @property
    def end(self) -> str:
        """Of a cycle: "max", "min" or neither. A minimum may be called a peak too."""
        parts = ((end, part) for part in (self.head, self.place) for end in _ENDS)
        return next((end for end, part in parts if re.search(_ENDS[end], part)), "")

    @property
    def stem(self) -> list[str]:
        """What a maximum and its minimum have in common."""
        return sorted(re.sub("|".join(_ENDS.values()), " ", f"{self.head} {self.place}").split())


@lru_cache(maxsize=8192)
def words(heading: str) -> Words:
    """Also of "MaxLoad", "load_max" and "Fmax"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_unit(heading[-200:])).casefold()
    text = re.sub(r"(?<![a-z])([fpsσε])(?=m(?:ax|in)(?![a-z]))", r"\1 ", text)  # noqa: RUF001
    found: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+|@", text):
        joined = len(word) < 40 and re.fullmatch(f"(?:{_JOINED})+", word)
        found += re.findall(_JOINED, word) if joined else [word]
    head, *place = re.split(r" (?:at|@|bei) ", " ".join(found), maxsplit=1)
    return Words(head, "".join(place), heading.casefold())
