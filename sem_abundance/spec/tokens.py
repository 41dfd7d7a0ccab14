"""Stage one: text to tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from sem_abundance.spec.source import Source, Span

LINE_END = re.compile("\r\n?|[\n\v\f\x85\u2028\u2029]")
# Word processors curl quotes as each language does. No pattern passes another quote of its kind, so the scan is linear.
OPENING_QUOTES = "\"'“”„‘’‚«"
QUOTED = r"""(?:"(?:[^"\n]|"")*")|'[^'\n]*+'|[“”„][^“”„\n]*+[“”]|[‘’‚][^‘’‚\n]*+[‘’]|«[^«»\n]*+»"""
_LETTER = r"(?:[\w.]|[^\x00-\xbf\s\u2000-\u2bff\u00d7\u00f7\u02dc\ufeff])"  # \w alone misses combining marks
_SPACE = r"(?:[^\S\n]|[\u200b\u200e\u200f\u2060\ufeff])"
_TILDE = "[~∼˜]"  # as copied from a PDF too
WORD = re.compile(f"{_LETTER}+")
MINUS = "-−–‑"
_SETTING = re.compile(rf"([^\W\d][\w.-]*+){_SPACE}*+:(?!=){_SPACE}*+((?:(?<![\w.])(?:{QUOTED})|[^#!;\n])*+)")
# The arithmetic after ":=" goes on past the end of a line that ends in a sign, or before one that starts with "+".
_ARITHMETIC = re.compile(rf"(?:(?<![\w.])(?:{QUOTED})|[-+*/^(]\s*+|\n\s*+(?=\+)|[^#!;\n])*+")
_TOKEN = re.compile(
    rf"""(?P<skip>{_SPACE}++|[\#!][^\n]*)
    |(?P<end>[\n;])
    |(?P<definition>:=)
    |(?P<foreign><[~-]|~\*~|==|[<>|%:?])
    |(?P<operator>={_SPACE}*+{_TILDE}|{_TILDE}{_TILDE}?)
    |(?P<number>(?:[{MINUS}]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][{MINUS}+]?[0-9]++)?|[{MINUS}]Inf)(?!{_LETTER}))
    |(?P<word>{WORD.pattern})
    |(?P<quoted>{QUOTED})
    |(?P<mark>[+*(),])""",
    re.VERBOSE,
)
_FOREIGN = {
    "<~": ("formative indicators", 'Indicators measure abundance with "=~".'),
    "<-": ("R assignments", "A spec holds only the text between the quotes of the model."),
    ":": ("interactions", "Put the product in a column. Quote a name with a colon; give a setting its own line."),
    "?": ("short starting values", "Write start(0.5)*b."),
    "==": ("constraint equations", "To make parameters equal give them one label, as in q*b + q*c."),
    "<": ("inequalities", "Bound a parameter with a modifier, as in upper(2)*b."),
    ">": ("inequalities", "Bound a parameter with a modifier, as in lower(0)*b."),
}


class Token(NamedTuple):
    kind: str  # a group's name in _TOKEN, "setting", "value", or the mark itself
    text: str
    span: Span


def unquote(text: str) -> str:
    """The text inside a pair of quotes; other text as it is."""
    if not re.fullmatch(QUOTED, text):
        return text
    if text[0] == "«":  # French puts spaces inside its quotes
        return text[1:-1].strip()
    return text[1:-1].replace('""', '"') if text[0] == '"' else text[1:-1]


def tokenize(source: Source) -> Iterator[Token]:
    """Tokens in order; the last is always an "end"."""
    text, position, at_start = source.text, 0, True
    while position < len(text):
        if at_start and (setting := _SETTING.match(text, position)):
            value = setting[2].rstrip()
            yield Token("setting", setting[1], Span(source, *setting.span(1)))
            yield Token("value", value, Span(source, setting.start(2), setting.start(2) + len(value)))
            position = setting.end()
            continue
        match = _TOKEN.match(text, position)
        if match is None:
            raise _stray(text[position], Span(source, position, position + 1))
        kind, span, position = match.lastgroup or "", Span(source, *match.span()), match.end()
        if kind == "foreign":
            feature, remedy = _FOREIGN.get(match[0], ("thresholds, scales and blocks", "Remove the statement."))
            raise span.error(f'lavaan\'s {feature} ("{match[0]}") are not supported', remedy)
        if kind == "definition" and (arithmetic := _ARITHMETIC.match(text, position)):
            yield Token(kind, match[0], span)
            value = arithmetic[0].lstrip(" \t")
            yield Token("value", value, Span(source, arithmetic.end() - len(value), arithmetic.end()))
            position = arithmetic.end()
        elif kind != "skip":
            at_start = kind == "end"
            word = re.sub(_TILDE, "~", re.sub(_SPACE, "", match[0])) if kind == "operator" else unquote(match[0])
            yield Token(word if kind == "mark" else kind, word, span)
    yield Token("end", "", Span(source, len(text), len(text)))


def _stray(character: str, span: Span) -> Exception:
    if character in OPENING_QUOTES:
        return span.error("this quote is never closed", "Close it on the same line.")
    if character == "=":
        return span.error('"=" is no operator', 'Did you mean "=~"? A setting takes a colon, as in estimator: ml.')
    remedy = 'Put a name that holds more than letters, digits, "_" and "." in double quotes.'
    if character in MINUS:
        return span.error("subtracting a term is not supported", f"{remedy} A negative value is written -1*b.")
    return span.error(f"unexpected character {character!r}", remedy)
