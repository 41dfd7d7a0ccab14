"""Users keep results with pickle, and pass them between processes, also after they have looked at them."""

import pickle
from pathlib import Path

import pandas as pd
import pytest

import sem_abundance as sa

TERRA_NOVA = Path(__file__).parents[1] / "specs/terra_nova/terra_nova.csv"
FOUR = "x =~ lower + upper + catch + gambo"
SPECS = [
    *(f"estimator: {estimator}; {FOUR}" for estimator in ("ml", "uls", "fiml")),
    f"transform: log; tails: heavy; priors: fisheries; {FOUR}; x ~ lag(x); catch ~~ wander(catch)",
    f'{FOUR}; catch ~~ prior("gamma(2, 0.02)[sd]")*catch',
    "a =~ lower + upper; b =~ catch + gambo; total := a + b",
]


def copied(result):
    return pickle.loads(pickle.dumps(result))


@pytest.mark.parametrize("spec", SPECS)
def test_a_fit_that_has_been_used_survives_a_round_trip(spec):
    fit = sa.Model(spec).fit(TERRA_NOVA)
    parameters, history, bootstrap, diagnosis = fit.parameters, fit.abundance(), fit.bootstrap(9), fit.diagnose()
    pd.testing.assert_frame_equal(copied(fit).parameters, parameters)
    pd.testing.assert_frame_equal(copied(fit).abundance(), history)
    pd.testing.assert_frame_equal(copied(fit.posterior()).draws, fit.posterior().draws)
    pd.testing.assert_frame_equal(copied(bootstrap).parameters, bootstrap.parameters)
    shown = str(diagnosis)
    assert str(copied(diagnosis)) == shown


def test_so_does_a_comparison():
    comparison = sa.compare([sa.Model(FOUR + more).fit(TERRA_NOVA) for more in ("", "; x ~ year")], replicates=9)
    shown = str(comparison)
    assert str(copied(comparison)) == shown
