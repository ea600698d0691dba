"""Plans that get as many people as possible inside before a warning runs out.

- `siren` defines who is in time.
- `network` counts them for any set of sites, as a maximum flow.
- `search` chooses the sites, `bound` proves how good they are, and `exact` solves small cases.
- `assignment` sends everyone to the chosen sites, and `siting` runs all these in order.
"""
