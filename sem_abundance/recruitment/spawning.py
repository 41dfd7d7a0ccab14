"""The methods `ricker` and `beverton-holt`: a year class from the stock that spawned it (ICES 1985, section 4.3)."""

import numpy as np
import pandas as pd

from sem_abundance.errors import DataError
from sem_abundance.recruitment.curves import fit_curve
from sem_abundance.recruitment.finding import Finding
from sem_abundance.recruitment.log_errors import log_errors
from sem_abundance.recruitment.options import Options
from sem_abundance.recruitment.stock import Evidence, TooLittleData


def from_spawners(name: str, evidence: Evidence, options: Options) -> Finding:
    """The true year class, on the reference's scale. The curve is fitted on logs, whatever the transform."""
    assert evidence.ssb
    table, year, notes = evidence.table, evidence.year_class, list[str]()
    columns: dict[str, pd.Series] = {}
    for role, column in (("ssb", evidence.ssb), ("recruits", evidence.names[0])):
        columns |= {role: table.frame[column], f"{role}_log_se": log_errors(table, column, column, notes)}
    rows = pd.DataFrame(columns)
    ssb, error = rows.loc[year, ["ssb", "ssb_log_se"]]
    if np.isnan(ssb):
        raise TooLittleData(f"{evidence.ssb} has no value for the year class. Add the stock that spawned it.")
    try:
        curve = fit_curve(name, rows.dropna())
        found = curve.forecast(ssb, error, options.level)
    except DataError as refusal:
        raise TooLittleData(str(refusal)) from None
    line = {"series": evidence.ssb, **curve.table()["estimate"], "n": len(curve.pairs), "index": ssb}
    per_log = evidence.transform.slope(np.array(found["estimate"])) * found["estimate"]
    return Finding(
        found,
        [{**line, "weight": 1.0, "left_out": ""}],
        [*notes, *curve.notes(ssb)],
        float(per_log * curve.pairs["recruits_log_se"].median()),
    )
