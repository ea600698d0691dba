"""The table `coverage`: how many people are inside by each time, counted as in the headline."""

import numpy as np
import pandas as pd

from geo_shelter.config.time_marks import counted_marks, deadline_minutes
from geo_shelter.results.planning import Planning
from geo_shelter.solve.warning.siren import inside_by

# A narrow door can take hours to admit a full shelter.
_MOST_STEPS = 480


def coverage_table(planning: Planning) -> pd.DataFrame:
    """Every minute until all are inside, or every quarter under a short warning, and each mark."""
    problem, plan, warning = planning.problem, planning.plan, planning.study.walking.warning_minutes
    siren, marks = planning.request.siren, counted_marks(warning, deadline_minutes(planning.study))
    inside = {mark: inside_by(problem, plan, siren, mark).sum() for mark in marks}
    for minutes in np.arange(_MOST_STEPS) * (0.25 if warning and warning < 5 else 1.0):
        inside[minutes] = inside_by(problem, plan, siren, minutes).sum()
        if inside[minutes] == plan.sheltered and minutes >= (warning or max(marks)):
            break
    return pd.DataFrame(sorted(inside.items()), columns=["minutes", "sheltered"])
