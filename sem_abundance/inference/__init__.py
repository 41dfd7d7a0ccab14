"""What follows from a set of estimates: standard errors, tests, scores, profiles, simulation and refits."""
