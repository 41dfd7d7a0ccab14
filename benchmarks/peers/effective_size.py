"""One measure of effective size for every sampler, ours included."""

import numpy as np

from peers.jags import MissingPeer


def effective_sizes(draws: np.ndarray) -> np.ndarray:
    """ArviZ's bulk effective size of each quantity in draws (chains, iterations, quantities)."""
    try:
        from arviz_stats.base import array_stats
    except ImportError:
        raise MissingPeer("arviz-stats") from None
    return array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk")
