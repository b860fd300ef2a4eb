"""How a scenario's fares, riders and assumptions differ from its base's, in words."""

from gtfs_dtue.report.policy_formatting import format_policies
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils import formatting


def policy_changes(before: Assignment, after: Assignment) -> list[str]:
    """A sentence for each policy that differs, and for a difference in the riders or the date."""
    old, new = (format_policies(run.settings) for run in (before, after))
    changes = []
    for heading in {**new, **old}:
        added = [line for line in new.get(heading, ()) if line not in old.get(heading, ())]
        dropped = [line for line in old.get(heading, ()) if line not in new.get(heading, ())]
        was = f", in place of {'; '.join(dropped)}" if dropped else ""
        changes += (
            [f"{heading}{' added' * (heading == 'Fares' and not dropped)}: {'; '.join(added) or 'none'}{was}."]
            if added or dropped
            else []
        )
    if before.settings.solver.objective != after.settings.solver.objective:
        placed = "Riders are placed at the least total cost: a ceiling, and not a forecast."
        changes.append(placed if after.optimum else "Riders choose for themselves, where the base places them.")
    riders = [formatting.count(run.riders_read) for run in (before, after)]
    if riders[0] != riders[1]:
        changes.append(f"Demand: {riders[1]} riders, in place of {riders[0]}.")
    elif before.inputs.get("demand") != after.inputs.get("demand"):
        changes.append(f"Demand: the riders of {after.inputs['demand'].get('name', 'another table')}.")
    if before.date != after.date:
        changes.append(f"The timetable is that of {formatting.date(after.date)}.")
    return changes
