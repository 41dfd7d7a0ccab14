"""What the tests of the chosen model share."""

import sem_abundance as sa

SETTINGS = ["transform: log", "tails: heavy", "shocks: yes", "priors: fisheries", "scale: common"]
TREND = "abundance ~ year + lower(0)*lag(abundance)"
DEFAULT = [*SETTINGS, "abundance =~ a + b + c", TREND, "a ~~ wander(a)", "b ~~ wander(b)", "c ~~ wander(c)"]


def chosen(data, **keywords):
    """The spec's statements and the fit's notes."""
    model = sa.suggest(data, **keywords)
    fit = model.fit()
    assert fit.converged
    lines = (line.partition("  # ")[0].rstrip() for line in str(model).splitlines())
    return [line for line in lines if line and line[0] != "#"], " ".join(fit.notes)


def only(frame, **spans):
    """The table with each named series kept only from its first year to its last."""
    frame = frame.copy()
    for name, (first, last) in spans.items():
        frame[name] = frame[name].loc[first:last]
    return frame
