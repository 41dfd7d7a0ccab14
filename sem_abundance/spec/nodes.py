"""What a spec says, frozen."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import IntEnum

from sem_abundance.errors import Error, SpecError
from sem_abundance.spec.arithmetic import Expression
from sem_abundance.spec.priors import Prior
from sem_abundance.spec.settings import Settings
from sem_abundance.spec.source import Source, Span
from sem_abundance.spec.tokens import WORD


class Kind(IntEnum):
    """The kinds of term, in the order of a parameter table. Each has its file in `terms/`."""

    LOADING = 0  # x =~ a, or size ~ x
    PATH = 1  # y ~ x, or g =~ x
    SLOPE = 2  # x ~ year
    AR = 3  # x ~ lag(x), or y ~ lag(x, 3)
    DRIFT = 4  # a ~ year
    ERROR_COVARIANCE = 5  # a ~~ b
    ERROR_AR = 6  # a ~~ lag(a)
    WANDER = 7  # a ~~ wander(a)
    ERROR_VARIANCE = 8  # a ~~ a
    COVARIANCE = 9  # x ~~ y
    VARIANCE = 10  # x ~~ x
    MEAN = 11  # a ~1


@dataclass(frozen=True)
class Term:
    """One relation and its modifiers. `span` is None for a term that the spec only implies."""

    kind: Kind
    lhs: str
    op: str
    rhs: str
    span: Span | None = None
    fixed: float | None = None
    freed: bool = False
    label: str = ""
    lower: float | None = None
    upper: float | None = None
    start: float | None = None
    prior: Prior | None = None
    argument: str | None = None  # the variable inside a call such as lag(x), whose whole text is `rhs`
    lag: int = 0  # how many years back that call looks
    on_trial: bool = False  # a diagnostic is testing it, so no named set of priors may keep it from zero

    @classmethod
    def call(cls, kind: Kind, lhs: str, op: str, function: str, argument: str, lag: int = 0) -> "Term":
        """A term such as `x ~ lag(x, 2)`."""
        rhs = f"{function}({quoted(argument)}{f', {lag}' if lag > 1 else ''})"
        return cls(kind, lhs, op, rhs, argument=argument, lag=lag)

    @property
    def target(self) -> str:
        """The variable that the term acts on."""
        return self.rhs if self.op == "=~" else self.lhs

    @property
    def source(self) -> str:
        """The variable that acts on it, or covaries with it."""
        if self.argument is not None:
            return self.argument
        return self.lhs if self.op == "=~" else self.rhs

    @property
    def identity(self) -> tuple[Kind, int, tuple[str, ...]]:
        """The same for every way of writing one term."""
        ends = self.target, self.source
        return self.kind, self.lag, tuple(sorted(ends)) if self.op == "~~" else ends

    @property
    def right_side(self) -> str:
        return self.rhs if self.argument is not None or self.op == "~1" else quoted(self.rhs)

    @property
    def name(self) -> str:
        """The term as a spec writes it."""
        return f"{quoted(self.lhs)} {self.op} {self.right_side}".rstrip()

    def error(self, cause: str, remedy: str, kind: type[Error] = SpecError) -> Error:
        """An error that points at this term, if the spec has it."""
        return self.span.error(cause, remedy, kind) if self.span else kind(f"{cause}. {remedy}")


@dataclass(frozen=True)
class Sampling:
    """A column that holds an indicator's known sampling error."""

    indicator: str
    form: str  # se, cv or log_se
    column: str
    span: Span


@dataclass(frozen=True)
class Definition:
    """`name := expression`: a total of latent variables, or a function of labelled parameters."""

    name: str
    expression: Expression
    span: Span
    parts: tuple[tuple[str, float], ...] = ()  # of a total: each latent variable and its weight


@dataclass(frozen=True)
class Spec:
    """An observed outcome that acts as a latent variable is among both `latents` and `indicators`."""

    source: Source
    settings: Settings
    latents: tuple[str, ...]
    indicators: tuple[str, ...]
    covariates: tuple[str, ...]
    terms: tuple[Term, ...]
    sampling: tuple[Sampling, ...]
    definitions: tuple[Definition, ...] = ()

    @property
    def totals(self) -> tuple[Definition, ...]:
        return tuple(one for one in self.definitions if one.parts)

    @property
    def defined(self) -> tuple[Definition, ...]:
        return tuple(one for one in self.definitions if not one.parts)

    def span_of(self, column: str) -> Span | None:
        """Where the spec first names a column."""
        named = (term for term in self.terms if column in (term.target, term.source) and term.op != "~~")
        return next((term.span for term in named), None)

    def with_terms(self, terms: Collection[Term]) -> "Spec":
        """This spec with other terms, and the covariates that they name."""
        variables = {*self.latents, *self.indicators}
        named = [term.source for term in terms if term.op == "~" and term.source not in variables]
        covariates = dict.fromkeys([*(name for name in self.covariates if name in named), *named])
        return replace(self, terms=tuple(terms), covariates=tuple(covariates))

    def without(self, indicators: Collection[str]) -> "Spec":
        """This spec less every term of these indicators, and any defined parameter that needs one."""
        terms = [term for term in self.terms if term.target not in indicators and term.source not in indicators]
        known, definitions = {term.label for term in terms}, []
        for one in self.definitions:
            if one.parts or one.expression.names <= known:
                definitions.append(one)
                known.add(one.name)
        return replace(
            self.with_terms(terms),
            latents=tuple(name for name in self.latents if name not in indicators),
            indicators=tuple(name for name in self.indicators if name not in indicators),
            sampling=tuple(one for one in self.sampling if one.indicator not in indicators),
            definitions=tuple(definitions),
        )


def quoted(name: str) -> str:
    """A name as a spec must write it. A bare 0 or 1 would be an intercept."""
    return name if WORD.fullmatch(name) and name not in ("0", "1") else '"' + name.replace('"', '""') + '"'
