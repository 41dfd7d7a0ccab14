"""The posterior: its priors, its sampler, and what its draws say."""
