"""What stands before a "*": a fixed value, NA, a label, a bound, a start or a prior."""

import math
from dataclasses import replace
from typing import Any

from sem_abundance.errors import did_you_mean
from sem_abundance.spec.nodes import Term
from sem_abundance.spec.priors import parse_prior
from sem_abundance.spec.statements import Atom
from sem_abundance.spec.tokens import MINUS, Token

_CALLS = ("lower", "upper", "start", "label", "prior")
_LARGEST = 1e100  # its square is still a number


def modified(term: Term, modifiers: tuple[Atom, ...], nonnegative: bool) -> Term:
    """The term with these modifiers added to those it has. An infinite bound is no bound."""
    for atom in modifiers:
        field, value = _meaning(atom)
        if value == -math.inf and nonnegative and term.op == "~~" and term.target == term.source and not term.lag:
            raise atom.span.error("a variance stays at or above zero", 'To let it go below, set "variances: free".')
        if value in (-math.inf, math.inf):
            continue
        earlier = getattr(term, field)
        if earlier is not None and earlier is not False and earlier != "" and earlier != value:
            raise atom.span.error(f"{term.name} already has {field} {earlier}", "Keep one of the two.")
        term = replace(term, **{field: value})
        if term.freed and term.fixed is not None:
            raise atom.span.error(f"{term.name} is both fixed and freed", "Keep the value or the NA.")
    return term


def _meaning(atom: Atom) -> tuple[str, Any]:
    head, arguments = atom.head, atom.arguments
    if arguments is None:
        if head.kind == "number" or (head.kind, head.text) == ("word", "Inf"):
            return "fixed", _number(head)
        if head.kind == "word" and head.text[0] in "0123456789.":
            raise head.span.error(f'"{head.text}" is not a number', "Write it like 0.5. A label starts with a letter.")
        return ("freed", True) if head.kind == "word" and head.text == "NA" else ("label", head.text)
    if head.text == "c":
        raise atom.span.error("lavaan's groups are not supported", "To fit several stocks, use --by.")
    if head.text == "equal":
        raise atom.span.error("lavaan's equal() is not supported", "Give the parameters one label, as in q*b + q*c.")
    if head.text not in _CALLS:
        remedy = did_you_mean(head.text, _CALLS)
        remedy += "A modifier is a number, NA, a label, lower(), upper(), start() or prior()."
        raise head.span.error(f'unknown modifier "{head.text}"', remedy)
    if len(arguments) > 1:
        raise atom.span.error(f"{head.text}() takes one value", "Write decimals with a point, as in 0.5.")
    if head.text == "prior":
        return head.text, parse_prior(arguments[0])
    if (head.text, _signed(arguments[0])) in (("lower", "-Inf"), ("upper", "Inf")):
        return head.text, float(_signed(arguments[0]))
    return head.text, arguments[0].text if head.text == "label" else _number(arguments[0])


def _signed(token: Token) -> str:
    return token.text.translate(dict.fromkeys(map(ord, MINUS), "-"))


def _number(token: Token) -> float:
    value = float(_signed(token)) if token.kind == "number" else math.nan
    if not abs(value) < _LARGEST:
        raise token.span.error(f'"{token.text}" is not a usable number', "Give a finite number, such as 0.5 or 1e-3.")
    return value
