"""Settings for the counts of people by group, by which a report says who gains."""

from gtfs_dtue.settings.base import File, Section


class PeopleSettings(Section):
    """Counts of people by group, for each zone or station."""

    file: File | None = None
    """The table of counts."""
