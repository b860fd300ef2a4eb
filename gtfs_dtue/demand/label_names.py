"""A table's own names for its station ids, which show whether those ids are the feed's."""

import logging
import re
from collections.abc import Mapping

from gtfs_dtue.demand.near_misses import are_related
from gtfs_dtue.errors import format_list
from gtfs_dtue.files.tables import Table, heading_key
from gtfs_dtue.files.text import cell_text

logger = logging.getLogger(__name__)


def names_of_labels(table: Table) -> dict[str, str]:
    """Each label's name, where a column such as `origin_name` goes with `origin_id`."""
    names: dict[str, str] = {}
    for end in ("origin", "destination"):
        wanted = re.sub(r"(id|code|no|number)?$", "name", heading_key(table.headings[end]), count=1)
        for position in (at for at, heading in enumerate(table.others) if heading_key(heading) == wanted):
            first = ~table.cells[end].duplicated()
            labels, written = table.cells[end][first], table.others.iloc[:, position][first]
            names |= zip(map(cell_text, labels), map(cell_text, written), strict=True)
    return {label: name for label, name in names.items() if label and name}


def other_name_warnings(table_name: str, names: Mapping[str, str], in_feed: Mapping[str, str]) -> list[str]:
    """Log and return a warning if most labels matched a station, named as `in_feed`, that the table calls otherwise."""
    both = [label for label in names if label in in_feed]
    others = [label for label in both if not are_related(names[label], in_feed[label])]
    if len(others) <= len(both) / 2:
        return []
    listed = format_list((f"{label} is {names[label]!r}, but {in_feed[label]!r} in the feed" for label in others), 3)
    warning = (
        f"The ids in {table_name} may not be the feed's, which would put riders at the wrong stations: {listed}. "
        "Match them in a station map (--stations), or give the columns of names as demand.columns.origin and "
        "demand.columns.destination."
    )
    logger.warning("%s", warning)
    return [warning]
