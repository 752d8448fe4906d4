"""The words and marks with which people say how a test ended."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum

import numpy as np

from rigctl.arrays import Floats


class Outcome(Enum):
    """What a cell says of its test."""

    FAILED = "a failure"
    RUNOUT = "a run-out"
    VOID = "not valid"
    UNCLEAR = "unclear"


_BREAK = (
    r"(?:fail|fractur|br[eo]a?k|ruptur|bruch|gebrochen|rompu|rotura|crack|anriss|separat|断)\w*"
)
_RUNOUT = (
    r"\br[au]n\W?outs?\b|\bcensor|\bsuspen|\bsurviv|\bintact|\bdurchl[aä]|\bdurchgel|\bdn[fb]\b"
    r"|\bendured|\bwithstood|\b(?:cycle|count) limit|\blimit reached|\bmax\w*\W+cycles"
    rf"|\br\W?o\b|\binfinite|∞|→|未断|未破|\b(?:un|non\W?|not? |didn\Wt |never |without |kein\w* "
    rf"|ohne |nicht |sans |sin ){_BREAK}"
)
_DENIED = r"\b(?:not?|non|un|kein)\W?(?:an? )?(?:run\W?out|censored|durchl\w+)"
_HALTED = r"\b(?:stop|discontinu|interrupt|terminat|abort|halt|remov|abgebr|gestop|ongoing|running)"
_VOID = r"\b(?:invalid|not valid|void|exclude|discard|reject|ungültig)"
_YES = {"1", "y", "yes", "true", "t", "ja", "j", "oui", "si", "sí", "wahr", "x", "✓", "*"}
_NO = {"0", "n", "no", "false", "f", "nein", "non", "falsch"}
_BLANK = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na"}
_LETTERS = {
    **dict.fromkeys(("f", "x", "b", "\N{MULTIPLICATION SIGN}", "●"), Outcome.FAILED),
    **dict.fromkeys(("r", "o", "s", "c", "nf", "d", "dl", "○", ">", "pass"), Outcome.RUNOUT),
}
_VERDICTS = r"\W*(?:test\W)?(?:result|status|outcome|state|ergebnis|r[eé]sultat|event)s?\b"
_OUTSIDE = (
    r"(?<!not )\b(?:outside|out of|beyond|not (?:in|inside|within)|ausserhalb)\W+(?:\w+\W+){0,2}"
    r"(?:gau?ge|gl\b|extensometer|mess)|^\W*outside\W*$|\bogl\b"
    r"|(?:^\W*|\b(?:in|at|near) (?:\w+ ){0,2})(?:grip|shoulder|thread|fillet|radius|knife)"
)
OUTSIDE = "broke outside the gauge length, so its life may be too short"
REMEDY = "head a column 'runout', with 1 for a run-out and 0 for a failure"


def said(words: str) -> Outcome | None:
    """What a remark says in so many words, if anything."""
    text, denied = re.subn(_DENIED, " ", _plain(words).replace("_", " "))
    text, ran_out = re.subn(_RUNOUT, " ", text)
    failed = denied or re.search(rf"\b{_BREAK}|\bdrop", text)
    if re.search(_VOID, text):
        return Outcome.VOID
    if ran_out:
        again = re.search(r"re-?test|re-?use|previous|\bprior|\bex\b|\bwas\b", text)
        return Outcome.UNCLEAR if failed or again else Outcome.RUNOUT
    if halted := re.search(_HALTED + r"\w*", text):
        alone = re.fullmatch(r"\W*(?:test)?\W*", text.replace(halted[0], ""))
        return Outcome.RUNOUT if alone else Outcome.UNCLEAR
    return Outcome.FAILED if failed else None


def outside_gauge(words: str) -> bool | None:
    """Whether a remark puts a fracture outside the gauge length; None if it does not say where."""
    text = words.casefold()
    if re.search(_OUTSIDE, text):
        return True
    return (
        False
        if re.search(r"\b(?:inside|within|in (?:the )?gau?ge|middle|cent[er]{2})\b", text)
        else None
    )


def heads_outcomes(heading: str) -> bool:
    """Whether a column is for nothing else than saying how each test ended."""
    return bool(_marked(heading) or re.match(_VERDICTS, heading.casefold()))


def role_of(heading: str) -> str:
    """That of a column of words or marks in a plan. `outcomes` takes it for a heading."""
    if marked := _marked(heading):
        return "runout" if marked == Outcome.RUNOUT else "failed"
    return "result" if heads_outcomes(heading) else "remarks"


def outcomes(heading: str, cells: Sequence[str], lives: Floats) -> list[Outcome | None]:
    """What a column says of each row. Raises ValueError if its marks could mean either."""
    words = [re.sub(r"^([01])[.,]0*(?:e[-+]?0+)?$", r"\1", _plain(c)).strip(" .") for c in cells]
    marked, used = _marked(heading), set(words) - _BLANK
    if marked and used <= _YES | _NO and used != {"f"}:
        other = Outcome.RUNOUT if marked == Outcome.FAILED else Outcome.FAILED
        blank = Outcome.UNCLEAR if marked == Outcome.FAILED and used & _NO else other
        found = [marked if w in _YES else other if w in _NO else blank for w in words]
        ran_out = np.array([outcome == Outcome.RUNOUT for outcome in found])
        if not used and marked == Outcome.FAILED:
            return [None] * len(cells)
        if ran_out.sum() > 1 and not ran_out.all() and lives[ran_out].max() < lives[~ran_out].min():
            raise ValueError(f"may mark run-outs the other way round; {REMEDY}")
        return list(found)
    if heads_outcomes(heading) and not used <= {"0", "1"}:
        return [None if word in _BLANK else _verdict(word, marked) for word in words]
    if len(set(words)) > 1 and used <= _YES | _NO | set(_LETTERS) - set("bcd"):
        raise ValueError(f"may mark run-outs; if so, {REMEDY}, and if not, remove it")
    # "Cracked at the shoulder" does not contradict a column of outcomes.
    return [None if outcome == Outcome.FAILED else outcome for outcome in map(said, cells)]


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _marked(heading: str) -> Outcome | None:
    """What a 1 or a "yes" under this heading means."""
    text = heading.casefold()
    if legend := re.search(r"\b(?:1|yes|true) ?[=:] ?([^,;/)]+)", text):
        text = legend[1] if said(legend[1]) else text
    if re.search(r"mode|locat|site|origin|type|criteri|position|cycle|length|size|strain", text):
        return None
    return outcome if (outcome := said(text)) in (Outcome.FAILED, Outcome.RUNOUT) else None


def _verdict(word: str, marked: Outcome | None) -> Outcome:
    if marked and word in (_YES | _NO) - {"f"}:
        return Outcome.RUNOUT if (word in _YES) == (marked == Outcome.RUNOUT) else Outcome.FAILED
    return _LETTERS.get(word) or said(word) or Outcome.UNCLEAR
