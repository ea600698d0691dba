"""The times, in minutes, at which the outputs count the people who are inside."""

from geo_shelter.config.study import Study

PLAN_MINUTES = (5, 10, 15)
# Detours and queues take longer, so the stress test looks further.
STRESS_MINUTES = (*PLAN_MINUTES, 30)


def time_bands(warning_minutes: float | None, usual: tuple[int, ...] = PLAN_MINUTES) -> list[float]:
    """The marks that the outputs show: the usual ones, or as many around the warning time."""
    if warning_minutes is None:
        return list(usual)
    multiples = (2 / 3, 1, 2, 4)[: len(usual)]
    return [
        m * warning_minutes if m == 1 else round(m * warning_minutes * 60) / 60 for m in multiples
    ]


def counted_marks(
    warning_minutes: float | None, deadline: float | None, usual: tuple[int, ...] = PLAN_MINUTES
) -> list[float]:
    """The time bands, the deadline, and the usual marks, whose columns every result has."""
    every = *usual, *time_bands(warning_minutes, usual), *filter(None, [deadline])
    return sorted({mark_key(mark): mark for mark in every}.values())


def deadline_minutes(study: Study) -> float | None:
    """When to be inside. With no warning, new shelters aim at the target or the longest walk."""
    walking = study.walking
    if walking.warning_minutes or not study.sites.new:
        return walking.warning_minutes
    return study.solver.within_minutes or walking.max_minutes + walking.start_minutes


def mark_key(minutes: float) -> str:
    """A mark in the name of a key or a column: "5" for five minutes, "90s" for 90 seconds."""
    seconds = round(minutes * 60)
    return f"{seconds}s" if seconds % 60 else str(seconds // 60)


def walking_deadline(study: Study) -> float | None:
    """The longest walk that is in time for the warning or the time target, if there is either."""
    deadline = study.walking.warning_minutes or study.solver.within_minutes
    return deadline and max(deadline - study.walking.start_minutes, 1e-9)
