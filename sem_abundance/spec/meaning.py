"""Stage three: statements to a Spec. Each relation becomes a term of one kind, or an error."""

from dataclasses import replace

from sem_abundance.errors import SpecError, did_you_mean, listing
from sem_abundance.spec.definitions import read_definitions
from sem_abundance.spec.modifiers import modified
from sem_abundance.spec.nodes import Kind, Sampling, Spec, Term, quoted
from sem_abundance.spec.settings import Settings, read_settings
from sem_abundance.spec.source import Source
from sem_abundance.spec.statements import Assignment, Atom, Relation, statements
from sem_abundance.spec.tokens import LINE_END, MINUS, Token, tokenize

MAX_LENGTH = 100_000
MAX_COVARIATES = 20
MAX_LAG = 12
_SAMPLING = ("se", "cv", "log_se")
_OWN_ERRORS = {"lag": (Kind.ERROR_AR, 1), "wander": (Kind.WANDER, 0)}  # a ~~ function(a): its kind and its lag


def parse(text: str, name: str = "<spec>") -> Spec:
    """Read a spec. `name` is what errors call it."""
    if len(text) > MAX_LENGTH:
        raise SpecError(f"{name} has {len(text):,} characters, and a spec may have {MAX_LENGTH:,}. Is it a data file?")
    if text.startswith("{\\rtf"):
        raise SpecError(f"{name} was saved as rich text. Save it as plain text.")
    source = Source(name, LINE_END.sub("\n", text))
    assignments, definitions, relations = list[Assignment](), list[Assignment](), list[Relation]()
    for statement in statements(tokenize(source)):
        if isinstance(statement, Assignment):
            (assignments if statement.name.kind == "setting" else definitions).append(statement)
        else:
            relations.append(statement)
        if len(relations) > MAX_LENGTH // 4:
            raise SpecError(f"{name} expands to more than {MAX_LENGTH // 4:,} terms. Shorten its lists of names.")
    settings = read_settings(assignments)
    loadings = [relation for relation in relations if relation.operator.text == "=~"]
    if not loadings:
        raise SpecError(f"{name} names no indicators. Add a line such as: abundance =~ survey + cpue + vpa")
    others = [relation for relation in relations if relation.operator.text != "=~"]
    reader = _Meaning(loadings, others, settings)
    for relation in loadings + others:
        reader.add(relation)
    names = tuple(reader.latents), tuple(reader.indicators), tuple(reader.covariates)
    spec = Spec(source, settings, *names, tuple(reader.terms.values()), tuple(reader.sampling.values()))
    return replace(spec, definitions=read_definitions(definitions, spec)) if definitions else spec


def _source_of(relation: Relation) -> str:
    target = relation.rhs.target
    return (target.arguments[0] if target.arguments else target.head).text


class _Meaning:
    def __init__(self, loadings: list[Relation], others: list[Relation], settings: Settings) -> None:
        self.nonnegative = settings.variances == "nonnegative"
        self.latents = dict.fromkeys(relation.lhs.text for relation in loadings)
        self.indicators = dict.fromkeys(name for one in loadings if (name := _source_of(one)) not in self.latents)
        self.covariates: dict[str, None] = {}
        self.terms: dict[object, Term] = {}
        self.sampling: dict[str, Sampling] = {}
        self._find_outcomes(loadings, others)

    def _find_outcomes(self, loadings: list[Relation], others: list[Relation]) -> None:
        """A column that is regressed on a latent variable is an indicator of it. A mediator is an outcome too.

        It is a latent variable too, measured without error, if it has a lag, a path or a covariance that only those
        can have. That includes lavaan's default covariance with another outcome that is latent.
        """
        paths = [relation for relation in others if relation.operator.text == "~"]
        outcomes: dict[str, None] = {}
        sources = {_source_of(one) for one in paths if _source_of(one) != one.lhs.text}
        while found := [
            one.lhs.text
            for one in paths
            if not any(one.lhs.text in known for known in (self.latents, self.indicators, outcomes))
            and (_source_of(one) in self.latents or _source_of(one) in outcomes or one.lhs.text in sources)
        ]:
            outcomes |= dict.fromkeys(found)
        if not outcomes:
            return
        predictors = {_source_of(one) for one in [*loadings, *paths] if one.rhs.target.arguments is None}
        as_latent = any(one.lhs.text in self.latents and one.lhs.text not in predictors for one in paths)
        for one in others:
            ends, is_call = {one.lhs.text, _source_of(one)}, one.rhs.target.arguments is not None
            if one.operator.text == "~":
                as_latent |= _source_of(one) in outcomes or (is_call and one.lhs.text in outcomes)
            else:
                as_latent |= not ends.isdisjoint(outcomes) and not ends.isdisjoint(self.latents)
        self.indicators |= outcomes
        if as_latent:
            self.latents |= outcomes

    def add(self, relation: Relation) -> None:
        op, (modifiers, target) = relation.operator.text, relation.rhs
        found = {"=~": self._loading, "~": self._regression, "~~": self._covariance}[op](relation)
        if found is None:
            return
        key = found.identity
        if key in self.terms and not modifiers and (first := self.terms[key].span):  # a repeat may add a modifier
            what = f'the indicator "{found.target}"' if found.kind == Kind.LOADING else self.terms[key].name
            raise target.span.error(f"{what} is given twice, first on line {first.line}", "Remove one.")
        term = self.terms.get(key) or replace(found, span=target.span)
        self.terms[key] = modified(term, modifiers, self.nonnegative)

    def _loading(self, relation: Relation) -> Term:
        lhs, target = relation.lhs.text, relation.rhs.target
        if target.arguments is not None:
            remedy = 'For logs, add the setting "transform: log". Put a name that holds brackets in double quotes.'
            raise target.span.error("an indicator is a column's name, and this is a call", remedy)
        if target.head.text == lhs:
            raise target.span.error(f'"{lhs}" cannot measure itself', "Give abundance a name that no column has.")
        return Term(Kind.PATH if target.head.text in self.latents else Kind.LOADING, lhs, "=~", target.head.text)

    def _regression(self, relation: Relation) -> Term | None:
        lhs, (modifiers, target) = self._known(relation.lhs), relation.rhs
        name, is_latent = target.head.text, lhs in self.latents
        if target.arguments is not None:
            advice = f"Sampling error is written {quoted(lhs)} ~~ se(column)."
            if name == "wander":
                index = quoted(next(iter(self.indicators), lhs) if is_latent else lhs)
                advice = f"Wander belongs to an indicator, and has two tildes: {index} ~~ wander({index})."
            self._check_call(target, ("lag",), advice)
            if not is_latent:
                remedy = f"For autocorrelated errors write {quoted(lhs)} ~~ lag({quoted(lhs)})."
                raise target.span.error("an indicator cannot depend on a lag", remedy)
            return self._lagged_path(lhs, target)
        if target.head.kind == "number" and name.lstrip(MINUS) in ("0", "1"):
            if any(one.head.text != "prior" for one in modifiers) or lhs not in self.indicators or name != "1":
                remedy = "Every indicator has a free mean, and abundance takes the first one's. Remove this term."
                raise target.span.error("constraints on means are not supported", remedy)
            return Term(Kind.MEAN, lhs, "~1", "") if modifiers else None
        if name in self.latents and name != lhs:
            return Term(Kind.PATH if is_latent else Kind.LOADING, lhs, "~", name)
        if name == lhs or name in self.indicators:
            first = quoted(lhs if is_latent else next(iter(self.latents)))
            remedy = f'Indicators go after "=~". For autoregression write {first} ~ lag({first}).'
            raise target.span.error(f'"{name}" is part of the measurement model, so it cannot be a covariate', remedy)
        self.covariates[name] = None
        if len(self.covariates) > MAX_COVARIATES:
            raise target.span.error(f"a model may have {MAX_COVARIATES} covariates", "Remove some.")
        return Term(Kind.SLOPE if is_latent else Kind.DRIFT, lhs, "~", name)

    def _lagged_path(self, lhs: str, call: Atom) -> Term:
        subject, *steps = call.arguments or ()
        if subject.text not in self.latents:
            remedy = f"{did_you_mean(subject.text, self.latents)}For its own past, write lag({quoted(lhs)})."
            raise subject.span.error("lag() takes a latent variable", remedy)
        order = ",".join(token.text for token in steps) or "1"
        if order not in map(str, range(1, MAX_LAG + 1)):
            raise call.span.error("this lag is not supported", f"Give a whole number of years from 1 to {MAX_LAG}.")
        return Term.call(Kind.AR, lhs, "~", "lag", subject.text, int(order))

    def _covariance(self, relation: Relation) -> Term | None:
        lhs, (modifiers, target) = self._known(relation.lhs), relation.rhs
        if target.arguments is None:
            rhs = self._known(target.head)
            if (lhs in self.latents) != (rhs in self.latents):
                remedy = 'Errors are independent of abundance. "~~" joins two indicators, or two latent variables.'
                raise target.span.error("an error cannot covary with abundance", remedy)
            if lhs in self.latents:
                return Term(Kind.VARIANCE if lhs == rhs else Kind.COVARIANCE, lhs, "~~", rhs)
            return Term(Kind.ERROR_VARIANCE if lhs == rhs else Kind.ERROR_COVARIANCE, lhs, "~~", rhs)
        function, (subject, *steps) = target.head.text, target.arguments
        self._check_call(target, (*_OWN_ERRORS, *_SAMPLING), "")
        if lhs not in self.indicators or (lhs in self.latents and function in _OWN_ERRORS):
            remedy = f"For autoregressive abundance write {quoted(lhs)} ~ lag({quoted(lhs)}), with one tilde."
            raise target.span.error(f"{function}() after ~~ belongs to an indicator", remedy)
        if function in _OWN_ERRORS:
            kind, lag = _OWN_ERRORS[function]
            remedy = f"Write {function}({quoted(lhs)})."
            if subject.text != lhs:
                raise subject.span.error("an error can depend only on its own past", remedy)
            if steps and [token.text for token in steps] != [str(lag or "")]:
                raise target.span.error("this lag is not supported", remedy)
            return Term.call(kind, lhs, "~~", function, lhs, lag)
        if modifiers or steps:
            remedy = f"Write {quoted(lhs)} ~~ {function}(column)."
            raise target.span.error("known sampling error takes one column and no modifier", remedy)
        if lhs in self.sampling:
            raise target.span.error(f'"{lhs}" already has a column of sampling error', "Keep one.")
        self.sampling[lhs] = Sampling(lhs, function, subject.text, subject.span)
        return None

    def _known(self, token: Token) -> str:
        if token.text not in self.latents and token.text not in self.indicators:
            hint = did_you_mean(token.text, [*self.latents, *self.indicators])
            latents = listing(f'"{name}"' for name in self.latents)
            remedy = f"{hint}Abundance is {latents}, and its indicators are {listing(self.indicators)}."
            if len(self.latents) > 1:
                remedy = f"{hint}The latent variables are {latents}, and the indicators are {listing(self.indicators)}."
            if not hint:
                remedy += f" To add a column that has no error, write a line such as: extra =~ {quoted(token.text)}."
            raise token.span.error(f'"{token.text}" is neither abundance nor one of its indicators', remedy)
        return token.text

    def _check_call(self, call: Atom, allowed: tuple[str, ...], advice: str) -> None:
        if call.head.text not in allowed:
            choices = listing((f"{name}()" for name in allowed), "or")
            remedy = f"{did_you_mean(call.head.text, allowed)}Here you may use {choices}. {advice}".strip()
            raise call.head.span.error(f'unknown function "{call.head.text}"', remedy)
