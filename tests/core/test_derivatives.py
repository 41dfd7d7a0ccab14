"""Every objective's analytic derivatives against finite differences, away from the optimum."""

import numpy as np
import pytest
from core.cases import KINDS, MOMENT_KINDS, case
from numpy.testing import assert_allclose
from oracle import gradient

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.estimation.search import make_objective

FUNCTIONAL = "x =~ a + q*b + q*c; a ~~ 0.03*a + 0.01*b; b ~~ 0.04*b; c ~~ 0*c + log_se(c_err); b ~ year"
CASES = [
    *((kind, "fiml") for kind in KINDS),
    *((kind, estimator) for kind in MOMENT_KINDS for estimator in ("ml", "gls", "uls", "wls", "adf")),
    *((kind, estimator) for kind in ("ar1", "ar1 trend") for estimator in ("ml", "gls", "uls", "wls")),
    ("sampling log", "functional"),
]


def objective_of(kind, estimator):
    one = case(kind, 0, 60, 0.05)
    recipe = inside(sa.Model(FUNCTIONAL if estimator == "functional" else one.text))
    problem, _ = recipe.problem(recipe.table(one.frame, {}), recipe.settings(None, {"estimator": estimator}))
    objective = make_objective(problem, problem.search, problem.sample)
    points = np.array([problem.search.generic(seed) for seed in (1, 2, 3)])
    return lambda theta, order: objective(np.atleast_2d(theta), np.zeros(len(np.atleast_2d(theta)), int), order), points


@pytest.mark.parametrize(("kind", "estimator"), CASES)
def test_gradient_and_hessian(kind, estimator):
    objective, points = objective_of(kind, estimator)
    batch = objective(points, 2)
    assert np.isfinite(batch.value).all()
    for row, point in enumerate(points[:2]):  # each row of a batch against the same point alone
        slope = gradient(lambda theta: objective(theta, 0).value[0], point, 1e-6)
        assert_allclose(batch.gradient[row], slope, atol=1e-6 * np.abs(slope).max())
        if batch.hessian is not None:
            curvature = gradient(lambda theta: objective(theta, 0).gradient[0], point, 1e-6)
            assert_allclose(batch.hessian[row], curvature, atol=1e-6 * np.abs(curvature).max())
    assert_allclose(batch.information, batch.information.swapaxes(1, 2), atol=1e-10 * batch.information.max())
    assert np.linalg.eigvalsh(batch.information).min() > -1e-10 * batch.information.max()
