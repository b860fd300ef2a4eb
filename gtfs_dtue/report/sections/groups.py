"""Who gains: benefit and loss by group of people, going by where riders live."""

import functools
import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup

from gtfs_dtue.access.people import people_files, read_people
from gtfs_dtue.appraisal.groups import benefits_by_group, benefits_by_home
from gtfs_dtue.appraisal.homes import Homes, homes_of, residents
from gtfs_dtue.errors import format_list
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.plot import BETTER, NEUTRAL, WORSE, Plot, gallery, grouped_bars
from gtfs_dtue.report.templating import render_template, total
from gtfs_dtue.settings.people import PeopleSettings

logger = logging.getLogger(__name__)

TITLE = "Who gains"

_EVEN = 0.02  # a share of the benefit this near to the share of people is in step with it
_WORTH_SAYING = 0.05  # of all gains and losses, where they cannot be placed
_NONE = 1e-6  # hours


@dataclass(frozen=True, eq=False)
class Extract:
    """One comparison by home. The people are read only for the page, since a worker may lack their files."""

    scenario: str
    settings: PeopleSettings
    saved_files: list[Path]  # those that the study was run with
    homes: Homes
    by_home: pd.DataFrame
    currency: str | None  # None without a value of time
    conclusive: bool

    @property
    def lost_file(self) -> Path | None:
        """A file that the study was run with, and that has gone since."""
        return next(
            (path for path in people_files(self.settings) if path in self.saved_files and not path.exists()), None
        )

    @functools.cached_property
    def view(self) -> dict[str, Any]:
        """The figures for the templates. `share` is of the benefit that is placed, and NaN if groups differ in sign."""
        people = read_people(self.settings)
        living = residents(people, self.homes, self.settings.radius_m)
        groups, unplaced = benefits_by_group(self.by_home, living)
        groups = _with_net(groups)
        rest, whole = _with_net(pd.DataFrame([unplaced, self.by_home.sum()])).to_dict("records")
        hours = groups["hours"]
        is_one_way = (hours > _NONE).any() != (hours < -_NONE).any()
        groups = groups.assign(
            name=groups.index,
            share=hours.abs() / hours.abs().sum() if is_one_way else float("nan"),
            riders_share=groups["riders"] / groups["riders"].sum(),
            people_share=living.in_all / living.in_all.sum(),
            table_share=people.counts.sum() / people.counts.sum().sum(),
        )
        moved = whole["hours_gained"] + whole["hours_lost"]
        return {
            "scenario": self.scenario,
            "groups": groups.to_dict("records"),
            "unplaced": rest if rest["riders"] > 0 else None,
            "unplaced_share": (rest["hours_gained"] + rest["hours_lost"]) / moved if moved > _NONE else 0.0,
            "whole": whole,
            "from_home": whole["from_home"] / whole["riders"] if whole["riders"] else 1.0,
            "is_one_way": bool(is_one_way),
            "what": "benefit" if hours.sum() >= 0 else "loss",
            "is_part_of_table": bool((groups["people_share"] - groups["table_share"]).abs().max() > 0.0005),
            "currency": self.currency,
            "conclusive": self.conclusive,
            "place": self.homes.kind,
            "file": people.name,
            "unknown": format_list(living.unknown),
            "uncounted": format_list(living.uncounted),
        }


def extract(case: Case) -> Extract | None:
    """The gains and losses by home of a comparison at the main level, if there are people to share them among."""
    settings = case.tag.outline.settings.people
    comparison = case.comparison
    if not (settings.file and comparison and case.tag.main) or case.outcome.benefit is None:
        return None
    homes, by_label = homes_of(comparison.before, comparison.after)
    return Extract(
        case.tag.scenario,
        settings,
        people_files(comparison.before.settings.report.people),
        homes,
        benefits_by_home(comparison, by_label, settings.home, case.cost_per_minute),
        comparison.currency if case.outcome.summary.valued else None,
        case.outcome.conclusive,
    )


def render(extracted: list[Extract], outline: Outline) -> Markup:
    """For each scenario: the finding, a chart and a table. Then what they assume."""
    if not extracted:
        return Markup()
    if lost := extracted[0].lost_file:
        warning = f"The report cannot say who gains, since {lost.name} is no longer where it was."
        logger.warning("%s Put it back at %s, or set report.people again.", warning, lost)
        return Markup('<p class="warnings">{}</p>').format(warning)
    cases = [
        each.view | {"sentence": sentence(extracted, outline, each.scenario), "chart": gallery(plots([each], outline))}
        for each in extracted
    ]
    return render_template("sections/groups.html", cases=cases, people=outline.settings.people, outline=outline)


def plots(extracted: list[Extract], outline: Outline) -> list[Plot]:
    """For each scenario, the groups' hours; and their shares, unless some gain while others lose."""
    found = []
    for view in (each.view for each in extracted if not each.lost_file):
        groups = pd.DataFrame(view["groups"]).set_index("name")
        hours = pd.DataFrame({"Gained": groups["hours_gained"], "Lost": -groups["hours_lost"]})
        charts = [grouped_bars("Hours gained and lost", hours, {"Gained": BETTER, "Lost": WORSE}, "Hours", total)]
        if view["is_one_way"]:
            names = [f"Share of the {view['what']}", f"Share of {outline.settings.people.unit}"]
            colors = dict(zip(names, (BETTER if view["what"] == "benefit" else WORSE, NEUTRAL), strict=True))
            shares = 100 * groups[["share", "people_share"]].set_axis(names, axis="columns")
            charts.insert(0, grouped_bars("Each group's share", shares, colors, "Percent", "{:.0f}%".format))
        found += [replace(each, run=view["scenario"] if len(outline.scenarios) > 2 else "") for each in charts]
    return found


def brief(extracted: list[Extract], outline: Outline, scenario: str) -> Markup:
    """A compact table for the printed brief, which needs no script."""
    if (view := _view(extracted, scenario)) is None:
        return Markup()
    return render_template("sections/groups_brief.html", case=view, people=outline.settings.people)


def sentence(extracted: list[Extract], outline: Outline, scenario: str) -> str:
    """The finding in one plain sentence."""
    if (view := _view(extracted, scenario)) is None:
        return ""
    unit = outline.settings.people.unit
    groups = sorted(view["groups"], key=lambda group: group["people_share"] - group["share"])
    gain, lose = (
        format_list(f"“{group['name']}”" for group in view["groups"] if sign * group["hours"] > _NONE)
        for sign in (1, -1)
    )
    if not (gain or lose):
        finding = "no group gains or loses on balance"
    elif not view["conclusive"]:
        finding = "no group can be said to gain or lose, as the total is too close to call"
    elif gain and lose:
        finding = f"there is a gain for {gain}, and a loss for {lose}"
    elif all(abs(group["share"] - group["people_share"]) < _EVEN for group in groups):
        finding = f"each group's share of the {view['what']} is close to its share of {unit}"
    else:
        most, least = groups[0], groups[-1]
        verb = "get" if gain else "bear"
        finding = (
            f"“{most['name']}” {verb} more than their share of the {view['what']} ({most['share']:.0%}, with "
            f"{most['people_share']:.0%} of {unit}), and “{least['name']}” less ({least['share']:.0%}, with "
            f"{least['people_share']:.0%})"
        )
    if view["unplaced_share"] >= _WORTH_SAYING:
        finding += f"; {view['unplaced_share']:.0%} of the gains and losses cannot be placed"
    return f"Going by where riders live, {finding}."


def _view(extracted: list[Extract], scenario: str) -> dict[str, Any] | None:
    return next((each.view for each in extracted if each.scenario == scenario and not each.lost_file), None)


def _with_net(table: pd.DataFrame) -> pd.DataFrame:
    hours = table["hours_gained"] - table["hours_lost"]
    minutes = (60 * hours / table["riders"]).where(table["riders"] > 0, 0.0)
    return table.assign(hours=hours, money=table["money_gained"] - table["money_lost"], minutes=minutes)
