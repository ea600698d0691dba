"""The times, in minutes, at which the outputs count the people who are inside."""

PLAN_MINUTES = (5, 10, 15)
# Detours and queues take longer, so the stress test looks further.
STRESS_MINUTES = (*PLAN_MINUTES, 30)
