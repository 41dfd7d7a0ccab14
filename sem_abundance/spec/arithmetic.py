"""The arithmetic after ":=". It is parsed into steps, and never run as code."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sem_abundance.errors import did_you_mean
from sem_abundance.spec.source import Span
from sem_abundance.spec.tokens import MINUS, QUOTED, WORD, Token, unquote

_MAX_PIECES, _MAX_DEPTH = 2000, 30
_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
}
_UNARY: dict[str, Callable[[Any], Any]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": lambda value: value * np.sign(np.real(value)),  # so that a complex step passes through
    "negative": operator.neg,
}
_FUNCTIONS = ("exp", "log", "sqrt", "abs")
_PIECE = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]))|(?P<name>{WORD.pattern}|{QUOTED})|\S"
)
_SHAPE = "Write a sum of latent variables, as in west + 0.5*east, or arithmetic on labels, as in p * q."


@dataclass(frozen=True)
class Expression:
    text: str
    steps: tuple[Token, ...]  # in postfix order; a kind is number, name, unary or binary

    @property
    def names(self) -> set[str]:
        return {step.text for step in self.steps if step.kind == "name"}

    def value(self, known: Mapping[str, Any]) -> Any:
        """`known` gives each name a number or an array."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for kind, text, _ in self.steps:
                if kind == "binary":
                    right = stack.pop()
                    stack.append(_BINARY[text](stack.pop(), right))
                elif kind == "unary":
                    stack.append(_UNARY[text](stack.pop()))
                else:
                    stack.append(np.float64(text) if kind == "number" else known[text])
        return stack[0]


def parse_expression(token: Token) -> Expression:
    source, start = token.span.source, token.span.start
    pieces = [
        Token(
            found.lastgroup or ("-" if found[0] in MINUS else found[0]),
            unquote(found[0]),
            Span(source, start + found.start(), start + found.end()),
        )
        for found in _PIECE.finditer(token.text)
    ]
    if len(pieces) > _MAX_PIECES:
        raise token.span.error("this expression is too long", "Split it into several definitions.")
    reader = _Reader([*pieces, Token("end", "", token.span)])
    reader.sum(0)
    reader.expect("end")
    return Expression(" ".join(token.text.split()), tuple(reader.steps))


class _Reader:
    def __init__(self, pieces: list[Token]) -> None:
        self.pieces, self.steps = pieces[::-1], list[Token]()

    def take(self, *kinds: str) -> Token | None:
        return self.pieces.pop() if self.pieces[-1].kind in kinds else None

    def expect(self, *kinds: str) -> Token:
        if piece := self.take(*kinds):
            return piece
        found = self.pieces[-1]
        cause = "this expression is not complete" if found.kind == "end" else f'"{found.text}" cannot stand here'
        raise found.span.error(cause, _SHAPE)

    def sum(self, depth: int) -> None:
        self.product(depth)
        while sign := self.take("+", "-"):
            self.product(depth)
            self.steps.append(Token("binary", sign.kind, sign.span))

    def product(self, depth: int) -> None:
        self.power(depth)
        while sign := self.take("*", "/"):
            self.power(depth)
            self.steps.append(Token("binary", sign.kind, sign.span))

    def power(self, depth: int) -> None:
        piece = self.expect("number", "name", "(", "-")
        if depth > _MAX_DEPTH:
            raise piece.span.error("this expression is nested too deeply", "Split it into several definitions.")
        if piece.kind == "-":
            self.power(depth + 1)
            self.steps.append(Token("unary", "negative", piece.span))
            return
        if piece.kind == "(" or (piece.kind == "name" and self.take("(")):
            if piece.kind == "name" and piece.text not in _FUNCTIONS:
                remedy = f"{did_you_mean(piece.text, _FUNCTIONS)}You may use exp(), log(), sqrt() and abs()."
                raise piece.span.error(f'unknown function "{piece.text}"', remedy)
            self.sum(depth + 1)
            self.expect(")")
            if piece.kind == "name":
                self.steps.append(piece._replace(kind="unary"))
        else:
            self.steps.append(piece)
        if sign := self.take("^"):
            self.power(depth + 1)
            self.steps.append(sign._replace(kind="binary"))
