"""R-hat and effective sizes, against ArviZ and against theory."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from sem_abundance.posterior.convergence import convergence


def mixing(chains):
    """Of chains (chains, length, quantities), each as a group of its own."""
    return convergence(chains.swapaxes(0, 1)[:, :, None])


def autoregressive(length, count, lag=0.8):
    return signal.lfilter([1], [1, -lag], np.random.default_rng(0).standard_normal((4, length, count)), axis=1)


def test_chains_with_a_known_autocorrelation():
    chains = autoregressive(5000, 2)
    chains[0, :, 1] += 2
    found = mixing(chains)
    assert found.bulk[0] == pytest.approx(20_000 * 0.2 / 1.8, rel=0.15)
    assert found.r_hat[0] < 1.005 and found.r_hat[1] > 1.1


@pytest.mark.parametrize("length", [1000, 200])
def test_all_three_are_those_of_arviz(length):
    chains = autoregressive(length, 6)
    chains[..., 1] = np.exp(chains[..., 1])  # skewed
    chains[0, :, 2] += 1  # one chain lies apart
    chains[0, :, 3] *= 3  # or is wider, which only the folded R-hat sees
    chains[..., 4] = chains[..., 4].round()  # ties, as rejected moves leave
    chains[..., 5] = 1 / chains[..., 5]  # no mean
    found, axes = mixing(chains), {"chain_axis": 0, "draw_axis": 1}
    assert found.r_hat == pytest.approx(array_stats.rhat(chains, method="rank", **axes), abs=1e-4)
    assert found.bulk == pytest.approx(array_stats.ess(chains, method="bulk", **axes), rel=0.01)
    assert found.tail == pytest.approx(array_stats.ess(chains, method="tail", prob=(0.05, 0.95), **axes), rel=0.01)


def test_many_short_chains_do_not_dilute_a_group_that_lies_apart():
    draws = np.random.default_rng(0).standard_normal((50, 5, 16, 2))
    draws[:, 0, :, 1] += 1
    found = convergence(draws)
    assert found.r_hat[0] < 1.005 and found.r_hat[1] > 1.05
