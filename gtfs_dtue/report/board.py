"""What a board reads: the report's first screen, and the brief. Both draw on several sections."""

from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from gtfs_dtue.appraisal.ranking import rank
from gtfs_dtue.report.cases import Outline
from gtfs_dtue.report.sections import changes, groups, sensitivity
from gtfs_dtue.report.sections.money import appraisal_table
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.version import __version__

Extracts = Mapping[str, list[Any]]  # each section's extracts, by anchor


def first_screen(extracts: Extracts, outline: Outline) -> Markup:
    """The scenarios in one table, if there are several, and a panel for each. Then the warnings."""
    return render_template("first_screen.html", **_board(extracts, outline))


def brief(extracts: Extracts, outline: Outline) -> Markup:
    """The page to print: every scenario in a line, and the first in order in full."""
    board = _board(extracts, outline)
    case = board["cards"][0]
    scenario = case["tag"].scenario
    return render_template(
        "brief.html",
        **board,
        case=case,
        appraisal=appraisal_table(case["comparison"]["appraisal"], outline.vehicle),
        groups=groups.brief(extracts["groups"], outline, scenario),
        sensitivity=sensitivity.brief(extracts["sensitivity"], outline, scenario),
        version=__version__,
    )


def _board(extracts: Extracts, outline: Outline) -> dict[str, Any]:
    cases = extracts["verdict"]
    edits = {each["tag"].scenario: each for each in extracts["edits"]}
    cards = [
        case
        | {
            "changes": changes.in_short(edits[case["tag"].scenario]),
            "who": groups.sentence(extracts["groups"], outline, case["tag"].scenario),
            "how_sure": sensitivity.sentence(extracts["sensitivity"], outline, case["tag"].scenario),
            "reversal": sensitivity.npv_reversal(outline, case["tag"].scenario),
            "has_new_stops": any(change.kind == "New stops" for change in edits[case["tag"].scenario]["service"]),
            "holds": sensitivity.in_short(outline, case["tag"].scenario),
            "levels": [each for each in cases if each["tag"].scenario == case["tag"].scenario and not each["tag"].main],
        }
        for case in cases
        if case["tag"].main and (case["comparison"] or len(outline.scenarios) == 1)
    ]
    by_run = {label: own for case in cases for label, own in case["warnings"].items()}
    warnings: dict[str, list[str]] = {}
    for label, own in by_run.items():
        for warning in own:
            warnings.setdefault(warning, []).append(label)
    lead = _lead(cards) if len(cards) > 1 else None
    if lead:
        cards.sort(key=lambda case: lead["order"][case["tag"].scenario])
    base = next(case for case in cases if case["tag"].main)
    return {"outline": outline, "base": base, "cards": cards, "lead": lead, "warnings": warnings, "runs": len(by_run)}


def _lead(cards: list[dict[str, Any]]) -> dict[str, Any]:
    """The figures of the opening sentence, and an order of the cards that puts the best scenarios first.

    Rivals are scenarios that share a base. The best scenario is named only from the largest set of rivals.
    """
    table = rank(case["comparison"]["standing"] for case in cards)
    table["rivals"] = table.groupby("base")["scenario"].transform("size")
    table["unranked"] = table["rank"].isna()
    largest = table[table["base"] == table["base"][table["rivals"].idxmax()]]
    order = table.sort_values(["unranked", "rivals"], ascending=[True, False], kind="stable")["scenario"]
    by_npv = (table["ranked_by"] == "npv").all()
    is_net = any(case["comparison"]["standing"].differs for case in cards)
    if by_npv:
        better = table["npv"] > table["npv_margin"]
        measure, good = "highest net present value", "as assumed, benefits clearly exceed costs in %s."
    else:
        better = table["conclusive"] & (table["total_net_benefit"] > 0)
        measure = "largest net benefit" if is_net else "largest benefit"
        good = (
            "there is a conclusive net benefit to society in %s."
            if is_net
            else "riders are conclusively better off in %s."
        )
    return {
        "order": {scenario: position for position, scenario in enumerate(order)},
        "count": len(table),
        "measure": measure,
        "good": good,
        "better": int(better.sum()),
        "losing": int((table["unranked"] & (table["riders_lost"] > 0)).sum()),
        "rivals": len(largest),
        "best": largest[better[largest.index] & (largest["rank"] == 1).fillna(False)].to_dict("records"),
    }
