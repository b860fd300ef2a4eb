"""How sure: whether the verdict holds under other assumptions."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from gtfs_dtue.appraisal.sensitivity import AS_RUN
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.plot import BETTER, INK, NEUTRAL, WORSE, Marks, Plot, amounts, bar, corners, gallery, rows
from gtfs_dtue.report.templating import about, gain, render_template
from gtfs_dtue.utils import formatting

TITLE = "How sure"

_SIDES = {1: ("Riders gain", BETTER), -1: ("Riders lose", WORSE), 0: ("Too close to call", NEUTRAL)}
_MOST_NAMED = 2  # assumptions in a sentence


def extract(case: Case) -> None:
    """Nothing: the figures are in the outline."""


def render(extracted: list[Any], outline: Outline) -> Markup:
    """For each scenario: the finding, the chart, and its figures."""
    cases = [
        {
            "scenario": scenario,
            "sentence": sentence(extracted, outline, scenario),
            "chart": gallery([_plot(tried, scenario, outline)], wide=True),
            "rows": tried.to_dict("records"),
            "has_npv": tried["npv"].notna().any(),
            "has_net": _has_net(tried),
            "notes": [note for note in tried["note"].unique() if note],
            "failed": outline.sensitivity.query("scenario == @scenario and error != ''").to_dict("records"),
        }
        for scenario, tried in _tables(outline).items()
    ]
    return render_template("sections/sensitivity.html", cases=cases, outline=outline) if cases else Markup()


def plots(extracted: list[Any], outline: Outline) -> list[Plot]:
    """A chart for each scenario."""
    return [_plot(tried, scenario, outline) for scenario, tried in _tables(outline).items()]


def brief(extracted: list[Any], outline: Outline, scenario: str) -> Markup:
    """The chart as a compact table for the printed brief, which needs no script."""
    if (tried := _tables(outline).get(scenario)) is None:
        return Markup()
    axis = amounts("", tried[["low", "high"]])
    ends = tried[["low", "high"]].assign(
        start=tried["hours_saved"].clip(upper=0), end=tried["hours_saved"].clip(lower=0)
    )
    percent = (100 * (ends - axis.low) / (axis.high - axis.low)).round(1).add_suffix("_at")
    return render_template(
        "sections/sensitivity_brief.html",
        rows=tried.join(percent).to_dict("records"),
        zero=round(-100 * axis.low / (axis.high - axis.low), 1),
        has_npv=tried["npv"].notna().any(),
        has_fares=_has_net(tried),
    )


def sentence(extracted: list[Any], outline: Outline, scenario: str) -> str:
    """Whether the verdict holds, in one plain sentence."""
    if (tried := _tables(outline).get(scenario)) is None or len(tried) == 1:
        return ""
    own, others = tried["side"].iloc[0], tried.iloc[1:]
    count = f"{len(others)} other assumptions"

    def under(side: int, words: str) -> list[str]:
        names = others["description"][others["side"] == side]
        named = " or ".join(f"“{name.lower()}”" for name in names)
        return [f"{words} under {named if len(names) <= _MOST_NAMED else len(names)}"] if len(names) else []

    if (others["side"] == own).all():
        finding = (
            f"The verdict for riders holds under all {count}"
            if own
            else f"There is no clear gain or loss under any of {count}"
        )
    elif own:
        exceptions = " and ".join([*under(-own, "turns round"), *under(0, "is too close to call")])
        finding = f"The verdict for riders holds under {(others['side'] == own).sum()} of {count}, but {exceptions}"
    else:
        clear = " and ".join([*under(1, "gain"), *under(-1, "lose")])
        finding = f"The verdict depends on what is assumed: of {count}, riders clearly {clear}"
    with_fares = "counting fares as time, " * _has_net(tried)
    return f"{finding}; {with_fares}{_range(tried['hours_saved'])}{_worth(tried)}."


def in_short(outline: Outline, scenario: str) -> str:
    """The same in a few words, for a table of scenarios."""
    if (tried := _tables(outline).get(scenario)) is None or len(tried) == 1:
        return ""
    held = (tried["side"].iloc[1:] == tried["side"].iloc[0]).sum()
    npv = tried["npv"].dropna()
    pays = f" It pays in {(npv > tried['npv_margin'].dropna()).sum() or 'none'} of the {len(npv)} cases."
    return f"That holds under {held} of {len(tried) - 1} other assumptions.{pays if len(npv) else ''}"


def npv_reversal(outline: Outline, scenario: str) -> dict[str, Any] | None:
    """The row whose net present value is furthest on the other side of zero, if any is clearly so."""
    if (tried := _tables(outline).get(scenario)) is None:
        return None
    against = -np.sign(tried["npv"].iloc[0]) * tried["npv"]
    clear = against[against > tried["npv_margin"]]
    return dict(tried.loc[clear.idxmax()]) if len(clear) else None


def _range(hours: pd.Series) -> str:
    least, most = (formatting.rounded(each) for each in (hours.min(), hours.max()))
    if least == most and hours.min() * hours.max() >= 0:
        return f"riders {'save' if hours.min() >= 0 else 'lose'} {most} hours each time"
    if hours.min() >= 0:
        return f"riders save from {least} to {most} hours"
    if hours.max() <= 0:
        return f"riders lose from {most} to {least} hours"
    return f"the result runs from {least} hours lost to {most} saved"


def _worth(tried: pd.DataFrame) -> str:
    """A clause on the net present value, or else on the result with fares counted; empty if there is neither."""
    if len(npv := tried["npv"].dropna()):
        margin = tried["npv_margin"].dropna()
        gains = int((npv > margin).sum())
        if (npv < -margin).all():
            return ", and the net present value is negative in every case"
        cases = "every case" if gains == len(npv) else f"{gains or 'none'} of the {len(npv)} cases"
        link = "but whether it pays depends on what is assumed:" if 0 < gains < len(npv) else "and"
        return f", {link} the net present value is clearly positive in {cases}"
    if _has_net(tried):
        gains = int((tried["net_conclusive"] & (tried["net_hours_saved"] > 0)).sum())
        return f", and with fare revenue counted there is a clear gain in {gains or 'none'} of the {len(tried)} cases"
    return ""


def _has_net(tried: pd.DataFrame) -> bool:
    return not np.allclose(tried["net_hours_saved"], tried["hours_saved"])


def _tables(outline: Outline) -> dict[str, pd.DataFrame]:
    """Each scenario's rows that have figures, its own first, with their `side`, `color`, `low` and `high`."""
    if outline.sensitivity.empty:
        return {}
    table = outline.sensitivity[outline.sensitivity["error"] == ""]
    if outline.prices:  # the saved values are at the study's own prices
        table = table.assign(npv=np.nan, npv_margin=np.nan)
    hours, margin = table["hours_saved"], table["hours_margin"]
    side = (np.sign(hours) * table["conclusive"]).astype(int)
    table = table.assign(side=side, color=[_SIDES[each][1] for each in side], low=hours - margin, high=hours + margin)
    return {
        str(scenario): tried.reset_index(drop=True)
        for scenario, tried in table.groupby("scenario", sort=False)
        if tried["assumption"].iloc[0] == AS_RUN
    }


def _plot(tried: pd.DataFrame, scenario: str, outline: Outline) -> Plot:
    at = np.arange(len(tried))
    labels = [f"{gain(row['hours_saved'])} ± {about(row['hours_margin'])}" for _, row in tried.iterrows()]
    own = tried["hours_saved"].iloc[0]
    beyond = tried["high"].clip(lower=0)
    marks = [
        *(bar(row, 0, tried["hours_saved"][row], tried["color"][row]) for row in range(len(tried))),
        Marks("lines", NEUTRAL, corners(own, -0.5, own, len(tried) - 0.5), 1, dashed=True),
        Marks("lines", INK, corners(tried["low"], at, tried["high"], at), 1.5),
        Marks("boxes", "none", corners(beyond, at - 0.3, beyond, at + 0.3), labels=labels),  # clear of the margins
    ]
    return Plot(
        "Hours saved under other assumptions",
        amounts("Hours saved in the period studied", tried[["low", "high"]]),
        rows(tried["description"].tolist()),
        marks,
        [*(entry for side, entry in _SIDES.items() if side in set(tried["side"])), ("Margin", INK)],
        run=scenario if len(outline.scenarios) > 2 else "",
    )
