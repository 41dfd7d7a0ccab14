"""What a column's name says about it."""

import re
import unicodedata
from functools import lru_cache


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_YEAR = _set("year years yr yrs yyyy année annee an jahr år ár aar ano año anno jaar vuosi rok aasta gads metai год 年")
_YEAR_CLASS = _set("yearclass yearclasses yc ycl cohort broodyear")
_ONLY_TIME = _set("time date datetime timestamp period datum fecha yyyymm yyyymmdd")
_OTHER_TIME = _ONLY_TIME | _set("t season winter")  # which may also be tonnes, or a survey
_STOCK = _set("stock stocks stockid stockkeylabel fishstock assessid species spp taxon population")
# The first name a series outright. The second may also be a plain remark on the rows of a wide table.
_SERIES = _set("series survey fleet flt index indicator variable strata stratum")
_GROUPING = _set(
    "name label age area region site station river colony gear vessel ship sex run zone division subarea quarter"
)
_CALENDAR = _set("month mo day doy week season seas quarter qtr date timing")
_REMARK = _set("note notes comment comments remark remarks source reference flag status quality qc unit units")
_VALUE = _set("value values val est estimate obs observation observed index")
_MEASURE = _VALUE | _set("mean cpue biomass abundance count")
_GEARS = _set("trawl acoustic longline gillnet trap lpue catch counts recruits spring summer autumn fall winter")
_FILLER = _set("id code no num number name of the")
_LINKS = _set("for of the in on")
_UNITS = _set("natural t mt kt kg g ton tons tonne tonnes metric thousand thousands million millions")
_QUALIFIERS = _set(
    "estimated approximate approx asymptotic bootstrap jackknife associated per number numbers fish tow haul hour"
)
_SPELLED_OUT = (
    r"(?:std|stdd|st|stand|standard) ?(?:err|errors?|dev|deviations?)|sampling errors?|standard ?(?:fehler|abweichung)"
    r"|(?:erreur|écart|ecart) (?:standard|type)|error (?:estándar|estandar|típico)"
)
_PLAIN_ERROR = rf"(?:{_SPELLED_OUT}|s e|se|sd|sem|std|sigma|error|err)"
_ERROR = re.compile(
    rf"\b(?:(?P<log_se>(?:log|ln) ?(?:scale )?(?:se|sd|sigma|{_SPELLED_OUT})"
    rf"|(?:se|sd|sigma|{_SPELLED_OUT}) ?(?:log|ln)(?: scale)?)"
    rf"|(?P<cv>cv|c v|coef(?:f|ficient)? (?:variation|var)|rse|pse|(?:relative|proportional) {_PLAIN_ERROR})"
    rf"|(?P<se>{_PLAIN_ERROR}))\b"
)
_VARIANCE = re.compile(
    r"\b(?:(?P<log_var>(?:log|ln) ?var(?:iance)?|var(?:iance)? ?(?:log|ln))|(?P<var>(?:sampling )?var(?:iance)?))\b"
)
_GLUED = re.compile(r"^(time|year|obs)([a-rt-z])$")
_AGE = re.compile(r"(?:^|[\W_]|(?-i:(?<=[a-zA-Z])(?=Age)))age[ _.=-]?(\d{1,2})(?![\d+]|[-–_]\d|_?plus)", re.I)
_AGE_FIRST = re.compile(r"(?:^|[\W_])(?<!\d-)(\d{1,2})[ _-]?(?:group|gp|yo|ringers?|wr)(?![a-z])|^(\d{1,2})$", re.I)


def tidy(name: str) -> str:
    """A name without stray or invisible spaces, its accents composed."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", name))
    return " ".join(name.split())


def fold(name: str) -> str:
    """A name without its letter case and stray spaces."""
    return tidy(name).casefold()


def label_key(label: str) -> str:
    """What two spellings of one series' or stock's name share."""
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".") or label


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words and numbers of a name, in lower case: "EEminCI_2" gives eemin, ci and 2."""
    return tuple(re.findall(r"[^\W\d_]+|\d+|%", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


@lru_cache(maxsize=4096)
def time_rank(name: str) -> int:
    """3 for a name of the year, 2 for one that mentions it, 1 for another word for time, else 0."""
    whole = "".join(words(name))
    if whole in _YEAR or whole in _YEAR_CLASS:
        return 3
    if "year" in whole or not (_YEAR - {"an"} | _YEAR_CLASS).isdisjoint(words(name)):
        return 2
    return int(whole in _OTHER_TIME or "date" in words(name) or "season" in words(name))


def unglued(name: str) -> list[str]:
    """The words of a name, also of SPiCT's TIMEI1 and obsc, in which no change of case parts them."""
    return " ".join(_GLUED.sub(r"\1 \2", word) for word in words(name)).split()


def is_time_word(word: str) -> bool:
    return word not in ("season", "winter", "an") and (time_rank(word) in (1, 3) or word in ("times", "dates"))


@lru_cache(maxsize=4096)
def mentions_time(name: str) -> bool:
    return any(map(is_time_word, unglued(name)))


def is_time_name(name: str) -> bool:
    """Whether the name can mean nothing but a time."""
    return "".join(words(name)) in _ONLY_TIME or words(name)[-1:] == ("date",)


def is_year_class(name: str) -> bool:
    return "".join(words(name)) in _YEAR_CLASS


@lru_cache(maxsize=4096)
def purpose(name: str) -> str:
    """What a column of this name is for in a long table: stock, series, group, calendar, remark, value, or ""."""
    core = [word for word in words(name) if word not in _FILLER] or list(words(name))
    if "".join(words(name)) in _STOCK:
        return "stock"
    if core and core[-1] in _REMARK:
        return "remark"
    kinds = {
        "stock": _STOCK | {"common"},
        "series": _SERIES,
        "group": _GROUPING,
        "calendar": _CALENDAR,
        "value": _VALUE,
    }
    return next((kind for kind, known in kinds.items() if core and known.issuperset(core)), "")


def is_label_name(name: str) -> bool:
    return purpose(name) in ("series", "stock", "group")


def is_value_name(name: str) -> bool:
    """Whether the name says only "the value", and not of what."""
    return bool(words(name)) and _VALUE.issuperset(words(name))


def names_a_measure(name: str) -> bool:
    """Whether a name has a word that is used of indices, such as "survey" or "cpue"."""
    return not (_SERIES | _MEASURE | _GEARS).isdisjoint(words(name))


def mentions_grouping(name: str) -> bool:
    return not (_SERIES | _GROUPING | _STOCK).isdisjoint(words(name))


@lru_cache(maxsize=16384)
def error_name(name: str) -> tuple[str, str] | None:
    """The kind of error (se, cv or log_se) that a name mentions, and the rest of the name."""
    return _mention(_ERROR, re.sub("(?i)percent(?=[ _.]?standard)", "relative", name))


@lru_cache(maxsize=16384)
def variance_name(name: str) -> tuple[str, str] | None:
    """The same for a variance (var or log_var). var1 and var2 are only variables."""
    found = None if error_name(name) else _mention(_VARIANCE, name)
    return None if found and found[1].isdecimal() else found


def _mention(pattern: re.Pattern[str], name: str) -> tuple[str, str] | None:
    spaced = " ".join(word for word in linkless(name) if word not in ("%", "pct", "percent"))
    found = list(pattern.finditer(spaced))
    if not found:
        return None
    last = found[-1]
    return str(last.lastgroup), " ".join(f"{spaced[: last.start()]} {spaced[last.end() :]}".split())


def is_phrase(name: str) -> bool:
    """Whether an error's name is written out, so that it cannot be a place such as SE Alaska or SD 22."""
    return bool(re.search(rf"\b({_SPELLED_OUT}|(se|sd|error) (of|for))\b", " ".join(words(name))))


def linkless(name: str) -> tuple[str, ...]:
    """The words of a name without the "of" or "for" that links two of them. At either end, ON may be Ontario."""
    whole = words(name)
    return tuple(word for at, word in enumerate(whole) if word not in _LINKS or at in (0, len(whole) - 1))


def stem(name: str) -> str:
    """A name without words such as "index" and "estimate"."""
    return " ".join(word for word in linkless(name) if word not in _MEASURE)


def subject(name: str) -> str:
    """A stem without units, or words such as "bootstrap": what is left to tell one series from another."""
    return " ".join(word for word in stem(name).split() if word not in _UNITS and word not in _QUALIFIERS)


def unbracketed(name: str) -> str:
    """A name without what it has in brackets, which is usually its units."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", name)


def states_units(name: str) -> bool:
    return not _UNITS.isdisjoint(words(name))


def unlogged(name: str) -> tuple[str, ...] | None:
    """The rest of a name that mentions logs: "log10_est" gives est."""
    rest, found = re.subn(r"\b(log|ln)( 10| 2| e)?\b", "", " ".join(words(name)))
    return tuple(rest.split()) if found else None


def age_in(name: str) -> int | None:
    """The single age that a name states, as "ibts_age2" and "0-group" do. A trailing digit alone is not enough."""
    found = _AGE.search(name) or _AGE_FIRST.search(name)
    return int(found[found.lastindex or 0]) if found else None
