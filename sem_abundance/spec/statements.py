"""Stage two: tokens to statements, with no regard yet for what they mean."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sem_abundance.spec.source import Span
from sem_abundance.spec.tokens import Token

_NAMES = ("word", "quoted", "number")
_MAX_MODIFIERS = 6  # a value or NA, a label, two bounds, a start and a prior
_SHAPE = "A statement is a setting, such as estimator: ml, or a relation, such as x =~ a + b + c."


class Atom(NamedTuple):
    """A name or a number, or with `arguments` a call such as lag(x, 2)."""

    head: Token
    arguments: tuple[Token, ...] | None
    span: Span


class Product(NamedTuple):
    """modifier * modifier * target"""

    modifiers: tuple[Atom, ...]
    target: Atom


class Relation(NamedTuple):
    lhs: Token
    operator: Token
    rhs: Product


class Assignment(NamedTuple):
    """A setting, or a definition with ":="."""

    name: Token
    value: Token


def statements(tokens: Iterable[Token]) -> Iterator[Assignment | Relation]:
    """Each setting and definition, and a relation for each pair of a name on the left and a term on the right."""
    reader = _Reader(_join_lines(tokens))
    while reader.tokens:
        if name := reader.take("setting"):
            yield Assignment(name, reader.expect("a value", "value"))
        elif len(reader.tokens) > 1 and reader.tokens[-2].kind == "definition":
            name = reader.expect("a name", "word", "quoted")
            reader.take("definition")
            yield Assignment(name, reader.expect("arithmetic", "value"))
        elif not reader.take("end"):
            yield from reader.relations()


def _join_lines(tokens: Iterable[Token]) -> list[Token]:
    """Drop the line ends on either side of a "+", and after an operator, a "*" or a comma."""
    kept: list[Token] = []
    for token in tokens:
        if token.text == "\n" and kept and kept[-1].kind in ("+", "*", ",", "operator"):
            continue
        while token.kind == "+" and kept and kept[-1].text == "\n":
            kept.pop()
        kept.append(token)
    return kept


class _Reader:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens[::-1]
        self.last = tokens[0]

    def take(self, *kinds: str) -> Token | None:
        if self.tokens[-1].kind not in kinds:
            return None
        self.last = self.tokens.pop()
        return self.last

    def expect(self, wanted: str, *kinds: str, remedy: str = _SHAPE) -> Token:
        if token := self.take(*kinds):
            return token
        found = self.tokens[-1]
        if found.kind in ("end", "setting"):
            raise self.last.span.error(f'expected {wanted} after "{self.last.text}"', remedy)
        raise found.span.error(f'expected {wanted}, and found "{found.text}"', remedy)

    def relations(self) -> Iterator[Relation]:
        left = [self.expect("a name", *_NAMES)]
        while self.take("+"):
            left.append(self.expect("a name", *_NAMES))
        operator = self.expect('"=~", "~~" or "~"', "operator")
        right = [self.product()]
        while self.take("+"):
            right.append(self.product())
        remedy = (
            'Join terms with "+", put a name with spaces or signs in double quotes, and give each statement a line.'
        )
        self.expect('"+" or the end of the line', "end", remedy=remedy)
        return (Relation(lhs, operator, rhs) for lhs in left for rhs in right)

    def product(self) -> Product:
        atoms = [self.atom()]
        while self.take("*"):
            if len(atoms) > _MAX_MODIFIERS:
                raise atoms[-1].span.error(f"a term may have {_MAX_MODIFIERS} modifiers", "Give each of them once.")
            atoms.append(self.atom())
        return Product(tuple(atoms[:-1]), atoms[-1])

    def atom(self) -> Atom:
        if self.take("("):  # lavaan writes a negative value as (-1)*b
            number = self.expect("a number", "number")
            self.expect('")"', ")")
            return Atom(number, None, number.span)
        head = self.expect("a name", *_NAMES, remedy='Add the missing term, or remove the "+" or "*" before it.')
        if not self.take("("):
            return Atom(head, None, head.span)
        remedy = "A call looks like lag(x, 2). Put a name that holds brackets in double quotes."
        if head.text == "prior":
            remedy = 'Put the distribution in quotes, as in prior("lognormal(-1.6, 0.5)[sd]").'
        arguments = [self.expect("a name or a number", *_NAMES, remedy=remedy)]
        while self.take(","):
            arguments.append(self.expect("a name or a number", *_NAMES, remedy=remedy))
        return Atom(head, tuple(arguments), head.span.to(self.expect('")"', ")", remedy=remedy).span))
