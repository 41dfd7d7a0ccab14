"""Simulation-based calibration with short runs. `benchmarks/sampler_ranks.py` does it with runs of full length."""

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from sem_abundance.posterior.draws import FULL

with patch.object(sys, "path", [*sys.path, str(Path(__file__).parents[2] / "benchmarks")]):
    from sampler_ranks import CASES, p_value_of_uniformity

QUICK = list(CASES)[:3]
SHORT = FULL._replace(draws=400, chains=40, seconds=0, r_hat=1.1, ess=60)  # a rank needs few draws


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", QUICK)
def test_ranks_are_uniform(case):
    assert p_value_of_uniformity(np.array([CASES[case](seed, SHORT).shares_below for seed in range(50)])) > 0.05 / len(
        QUICK
    )
