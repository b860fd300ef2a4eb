"""What a study adds to the settings: scenarios, their files, and demand levels."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from gtfs_dtue.settings.base import File, Names, Number, as_list
from gtfs_dtue.settings.demand import DemandSettings
from gtfs_dtue.settings.keys import merge, validate
from gtfs_dtue.settings.optimise import OptimiseSettings
from gtfs_dtue.settings.schema import Settings


class ScenarioDemand(DemandSettings):
    """A scenario's demand."""

    file: File | None = None
    """The OD table."""


class StudyDemand(ScenarioDemand):
    """A study's demand."""

    levels: Annotated[tuple[Annotated[Number, Field(gt=0)], ...], BeforeValidator(as_list)] = Field(
        (1.0,), min_length=1
    )
    """Demand levels, such as `[0.6, 1.0, 1.65]`. Every scenario is assigned at each."""


class Scenario(Settings):
    """One scenario. It takes the study's settings, and may override any."""

    feed: Annotated[tuple[File, ...], BeforeValidator(as_list), Field(min_length=1)] | None = None
    """The GTFS zip or folder, or a list of them to run together."""
    based_on: str | None = None
    """The scenario whose feed and settings this one starts from. Its own edits come after that one's."""
    sweep: dict[str, Any] = Field({})
    """Lists of values to try in every combination, such as `{capacity = [900, 1200], "edits.1.minutes" = [3, 4]}`."""
    demand: ScenarioDemand = ScenarioDemand()

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """The scenario with these settings, by dotted key, in place of its own."""
        return validate(Scenario, merge(Scenario, self, changes))

    def settings(self, level: float) -> Settings:
        """The settings of its assignment at a demand level."""
        values = self.model_dump(include=set(Settings.model_fields), exclude={"demand": {"file"}}, exclude_unset=True)
        values["demand"] = {**values.get("demand", {}), "scale": self.demand.scale * level}
        return Settings.model_validate(values)


class StudyFile(Settings):
    """The top level of a study file."""

    title: str = ""
    """The report's title."""
    notes: Names = ()
    """Sentences for the top of the report."""
    demand: StudyDemand = StudyDemand()
    optimise: OptimiseSettings = OptimiseSettings()
    scenarios: dict[str, dict[str, Any]] = Field(min_length=1)
    """The scenarios, by name. The first is the base."""
