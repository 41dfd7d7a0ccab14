"""R-hat and effective sizes, against ArviZ and against theory."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from sem_abundance.posterior.convergence import convergence
from sem_abundance.posterior.skew import Skew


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


def test_the_skew_is_taken_out_by_a_map_with_the_stated_inverse_and_slope():
    z = np.log(np.random.default_rng(0).gamma(1.5, size=(2, 4000, 3)))
    skew = Skew.fitted(z, 4000)
    straight = skew.straight(z)
    third = ((straight - straight.mean(1, keepdims=True)) ** 3).mean(1) / straight.std(1) ** 3
    assert np.abs(third).max() < 0.3  # it was −0.9
    assert skew.bent(straight) == pytest.approx(z)
    assert (skew.straight(z + 1e-6) - skew.straight(z - 1e-6)) / 2e-6 == pytest.approx(np.exp(skew.log_slopes(z)))
