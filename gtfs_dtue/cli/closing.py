"""The lines with which a command ends: the result in words, and where its pages are."""

import logging
from collections.abc import Iterator
from pathlib import Path

import gtfs_dtue
from gtfs_dtue.cli.terminal import say
from gtfs_dtue.utils import formatting

logger = logging.getLogger(__name__)


def assignment_lines(result: "gtfs_dtue.Assignment") -> Iterator[str]:
    """What an assignment came to. Programs read the first line, so its form is fixed."""
    assigned, read = formatting.part_and_whole(result.riders_assigned, result.riders_read + result.riders_induced)
    yield (
        f"Assigned {assigned} of {read} {'rider' if read == '1' else 'riders'} "
        f"on {result.date}, at a mean cost of {formatting.cost(result.mean_cost)}. Gap {formatting.gap(result._gap)}: "
        f"{'converged' if result.converged else 'not converged'}."
    )
    if walking := result.od["riders_walking"].sum():
        yield f"Walking all the way: {formatting.riders(walking)}."
    if result.optimum:
        from gtfs_dtue.appraisal.minutes import cost_per_minute
        from gtfs_dtue.results.optimum import ceiling_sentence

        yield f"This is the system optimum. {ceiling_sentence(result.optimum, 60 * cost_per_minute(result))}"


def study_lines(study: "gtfs_dtue.Study", folder: Path, *, verbose: bool) -> Iterator[str]:
    """A line for each scenario, best first, at the level nearest 100%; and for any level where its headline differs.

    With `verbose`, the study's notes and every full verdict instead. What an appraisal lacks is logged.
    """
    from gtfs_dtue.appraisal.plain_verdict import plain_verdict
    from gtfs_dtue.appraisal.ranking import rank, standing
    from gtfs_dtue.results.summary import read_summary

    main = min(study.levels, key=lambda level: abs(level - 1))
    standings, sentences = [], {}
    for scenario in study.scenarios[1:]:
        comparison = study.comparison(scenario, main)
        standings.append(standing(comparison))
        sentences[scenario] = plain_verdict(comparison)
        if (appraisal := standings[-1].appraisal).has_costs and appraisal.missing:
            logger.warning("%s: A net present value needs %s.", scenario, " and ".join(appraisal.missing))
    verdicts = {(each.scenario, each.level): each.verdict for each in getattr(read_summary(folder), "comparisons", ())}
    if verbose:
        yield from (*study.notes, *(_line(*key, verdict) for key, verdict in verdicts.items()))
        return
    headlines = {key: verdict.partition(".")[0] for key, verdict in verdicts.items()}
    for scenario in rank(standings)["scenario"]:
        yield _line(scenario, main, sentences[scenario])
        for level in study.levels:
            if headlines[scenario, level] != headlines[scenario, main]:
                yield _line(scenario, level, plain_verdict(study.comparison(scenario, level)))


def name_pages(report: Path) -> None:
    """Say where a report is, and the brief if one lies beside it."""
    from gtfs_dtue.results.layout import BRIEF

    say(f"Report: {report.resolve()}")
    if (brief := report.with_name(BRIEF)).is_file():
        say(f"Brief: {brief.resolve()}")


def _line(scenario: str, level: float, verdict: str) -> str:
    return f"{scenario} at {formatting.level(level)}%: {verdict}"
