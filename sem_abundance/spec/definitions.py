"""What each ":=" defines: a total of latent variables, or a parameter made from labelled ones."""

from collections.abc import Iterable

import numpy as np

from sem_abundance.errors import did_you_mean
from sem_abundance.spec.arithmetic import Expression, parse_expression
from sem_abundance.spec.nodes import Definition, Spec
from sem_abundance.spec.statements import Assignment
from sem_abundance.spec.tokens import Token


def read_definitions(statements: Iterable[Assignment], spec: Spec) -> tuple[Definition, ...]:
    """A definition may use those before it."""
    labels = {term.label for term in spec.terms if term.label}
    unit = np.eye(len(spec.latents))
    sums = dict(zip(spec.latents, unit, strict=True))  # each latent variable or total, as its weights
    definitions = []
    for name, text in statements:
        if name.text in {*sums, *labels, *spec.indicators, *spec.covariates}:
            raise name.span.error(f'the name "{name.text}" is in use already', "Give the definition a new name.")
        expression = parse_expression(text)
        for step in expression.steps:
            if step.kind == "name" and step.text not in sums and step.text not in labels:
                remedy = (
                    f"{did_you_mean(step.text, [*sums, *labels])}A total adds up latent variables. "
                    "To use a parameter, give it a label first, as in young ~ p*adults."
                )
                raise step.span.error(f'"{step.text}" is neither a latent variable nor a label', remedy)
        if expression.names <= labels:
            labels.add(name.text)
            definitions.append(Definition(name.text, expression, name.span))
            continue
        sums[name.text] = weights = _weights(expression, sums, text)
        parts = tuple((latent, float(weight)) for latent, weight in zip(spec.latents, weights, strict=True) if weight)
        definitions.append(Definition(name.text, expression, name.span, parts))
    return tuple(definitions)


def _weights(expression: Expression, sums: dict[str, np.ndarray], text: Token) -> np.ndarray:
    """The weights of a linear expression, which two other points confirm."""
    if expression.names <= set(sums):
        weights = np.asarray(expression.value(sums))
        points = np.sqrt(np.arange(2, 2 + 2 * len(weights))).reshape(-1, 2) * [1, -1]
        at_points = expression.value({name: value @ points for name, value in sums.items()})
        if (
            np.isfinite(weights).all()
            and np.allclose(at_points, weights @ points)
            and weights.min() >= 0 < weights.max()
        ):
            return weights
    remedy = "Add the parts, each with a positive number as its weight if it needs one: total := west + 0.5*east."
    raise text.span.error("a total must be a sum of latent variables", remedy)
