"""Plans that get as many people as possible inside before a warning runs out.

- `siren` defines who is in time.
- `network` counts them for any set of sites, as a maximum flow.
- `search` chooses the sites, `bound` proves how good they are, and `exact` solves small cases.
- `assignment` sends everyone to the chosen sites, and `planner` runs all these in order.
"""

from geo_shelter.solve.warning.planner import WarningSolution, plan_for_warning
from geo_shelter.solve.warning.siren import Siren, inside_by

__all__ = ["Siren", "WarningSolution", "inside_by", "plan_for_warning"]
