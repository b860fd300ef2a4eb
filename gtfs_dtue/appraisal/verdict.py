"""A comparison in words."""

import math

import numpy as np

from gtfs_dtue.appraisal.figures import ComparisonFigures
from gtfs_dtue.appraisal.matching import ROUNDING, in_demand
from gtfs_dtue.appraisal.measures import benefit_summary, finest_pairs, reported_improvement, trip_ends_moved
from gtfs_dtue.appraisal.significance import (
    counts_everyone,
    explain_inconclusive_cost,
    explain_inconclusive_net,
    explain_inconclusive_total,
    is_measured,
    is_precise,
    left_behind_margin,
    margin_of,
    outcome,
)
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.modes import vehicle_in
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.utils import formatting

# Where money changes hands: by the sign of the user benefit, then of the net benefit.
_HEADLINES = {
    (1, 1): "Riders are better off, with a net benefit to society",
    (1, 0): "Riders are better off, but with no conclusive benefit to society",
    (1, -1): "Riders are better off, but at a net loss to society",
    (0, 1): "No conclusive difference for riders, but a net benefit to society",
    (0, 0): "No conclusive difference",
    (0, -1): "No conclusive difference for riders, but a net loss to society",
    (-1, 1): "Riders are worse off, but with a net benefit to society",
    (-1, 0): "Riders are worse off, with no conclusive benefit to society",
    (-1, -1): "Riders are worse off, at a net loss to society",
}
# Where riders are lost and the total benefit is within its margin: by the sign of the net benefit.
_LOSING = {
    1: "Some riders are lost, but with a net benefit to society",
    0: "Some riders are lost, with no conclusive gain overall",
    -1: "Some riders are lost, at a net loss to society",
}


def make_headline(comparison: ComparisonFigures) -> str:
    """Give the verdict in a few words."""
    everyone = counts_everyone(comparison)
    if comparison.change is None and not everyone:
        return "No riders to compare"
    found = outcome(comparison)
    riders = int(np.sign((found.benefit or 0) if everyone else -(comparison.change or 0))) * found.conclusive
    net = int(np.sign((found.net if everyone else comparison.net_benefit) or 0)) * found.net_conclusive
    if everyone and not riders and _has_any(comparison, "riders_lost"):
        return _LOSING[net] if found.summary.differs else _LOSING[0]
    if found.summary.differs:
        headline = _HEADLINES[riders, net]
    elif riders:
        headline = f"Riders are {'better' if riders > 0 else 'worse'} off"
    else:
        moves = comparison.change or comparison.riders_gained or comparison.riders_lost or comparison.benefit
        headline = "No conclusive difference" if moves else "No change"
    cuts_off = everyone and riders > 0 and _has_any(comparison, "riders_cut_off")
    return f"{headline}, though some are lost" if cuts_off else headline


def _has_any(comparison: ComparisonFigures, column: str) -> bool:
    """Whether there are `riders_lost`, or `riders_cut_off`. Those stranded count only beyond as many as before."""
    stranded = [run.unassigned["stranded"] for run in (comparison.before, comparison.after)]
    pairs = comparison.pairs
    relieved = pairs["riders_gained"][pairs["riders_compared"] > 0].sum()
    return bool(pairs[column].sum() - min(relieved, *stranded) >= 0.5)


def list_findings(comparison: ComparisonFigures) -> tuple[str, ...]:
    """List the sentences that back the headline."""
    margin = _margin_sentences(comparison)
    if counts_everyone(comparison):
        cost = (*margin, *explain_inconclusive_total(comparison), _cost_sentence(comparison))
    else:
        cost = (_cost_sentence(comparison), *margin, *explain_inconclusive_cost(comparison))
    return (
        *cost,
        *_growth_sentences(comparison),
        *_walking_sentences(comparison),
        *_money_sentences(comparison),
        *_left_behind_sentences(comparison),
        *_rider_sentences(comparison),
        *_cautions(comparison),
    )


def _walking_sentences(comparison: ComparisonFigures) -> list[str]:
    after = comparison.after
    if not (moved := trip_ends_moved(after)):
        return []
    walking = after.od["riders_walking"].sum()
    on_foot = f", and {formatting.riders(walking)} now walk all the way" if walking >= 0.5 else ""
    return [f"Riders use another stop than before at {formatting.count(moved)} trip ends{on_foot}."]


def _margin_sentences(comparison: ComparisonFigures) -> list[str]:
    """The benefit with its margin, and whether solving ended at the precision wanted or at a limit."""
    benefit = outcome(comparison).benefit
    if not (is_measured(comparison) and benefit):
        return []
    settings = comparison.after.settings.compare
    precision = f"the {formatting.level(settings.precision)}% asked for"
    opening = "Counting every rider, the" if comparison.riders_gained or comparison.riders_lost else "The"
    total = f"{opening} {'benefit' if benefit > 0 else 'loss'} is {_size(abs(benefit))} cost units"
    sentence = f"{total}, with a margin of {_size(margin_of(comparison))}"
    if is_precise(comparison):
        return [f"{sentence}, which is within {precision}."]
    if margin_of(comparison) <= settings.precision * abs(benefit):
        sentence += f"; that of the net result is {_size(margin_of(comparison, net=True))}"
    if comparison.sampling_margin > settings.precision * abs(benefit):
        advice = "It comes from sampling where riders live and when they travel, so more solving would not narrow it."
    elif comparison.after.rounds is None:
        advice = "The two were solved apart: to narrow it, assign the second with the first as its base."
    elif comparison.after.rounds >= settings.rounds:
        advice = f"Solving reached its limit of effort (compare.rounds = {settings.rounds})."
    elif not (comparison.before.converged and comparison.after.converged):
        advice = "Solving reached its limit of effort (solver.iterations or solver.seconds)."
    else:
        advice = "Solving reached its limit of effort: more of it would not narrow the margin enough."
    return [f"{sentence}, which is wider than {precision}.", advice]


def _size(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else "under 0.01" if 0 < value < 0.01 else f"{value:.2g}"


def _left_behind_sentences(comparison: ComparisonFigures) -> list[str]:
    margin = left_behind_margin(comparison)
    change = comparison.left_behind_change
    if margin is None or abs(change) < 0.5:
        return []
    if abs(change) <= margin:
        return [f"Riders left behind change by less than their margin of {_size(margin)}."]
    return [
        f"Riders left behind {'fall' if change < 0 else 'rise'} by {_size(abs(change))}, "
        f"with a margin of {_size(margin)}."
    ]


def _money_sentences(comparison: ComparisonFigures) -> list[str]:
    found = outcome(comparison)
    summary = found.summary
    is_priced = comparison.change is not None or found.benefit is not None
    if not is_priced or not (summary.differs or (summary.valued and summary.net)):
        return []
    if found.benefit is None:
        return ["The riders lost have no price, so no total benefit is given."]

    def amount(value: float) -> str:
        return formatting.money(abs(value), comparison.currency if summary.valued else None)

    riders = f"Riders {'lose' if summary.riders < 0 else 'gain'} {amount(summary.riders)} in all"
    annual = f", or {amount(found.annual)} a year" if found.annual else ""
    if summary.revenue:
        riders += f", and revenue {'rises' if summary.revenue > 0 else 'falls'} by {amount(summary.revenue)}."
        net = f"a net {'benefit' if summary.net > 0 else 'loss'} of {amount(summary.net)}{annual}"
        sentences = [riders, f"Fares and incentives only move money, which leaves {net if summary.net else 'nothing'}."]
    else:
        sentences = [f"{riders}{annual}."]
    everyone = counts_everyone(comparison)
    cost_reasons = explain_inconclusive_total(comparison) if everyone else explain_inconclusive_cost(comparison)
    net_reasons = explain_inconclusive_total(comparison, net=True) if everyone else explain_inconclusive_net(comparison)
    net_reasons = net_reasons if summary.differs else []
    new_reasons = [reason for reason in net_reasons if reason.replace("net result", "difference") not in cost_reasons]
    if net_reasons and not new_reasons:
        sentences.append("That is not conclusive either, for the same reason.")
    return sentences + new_reasons


def _scenario_word(comparison: ComparisonFigures) -> str:
    """Results saved without margins keep the verdict that they were saved with, word for word."""
    return "scenario" if is_measured(comparison) else "design"


def _cost_sentence(comparison: ComparisonFigures) -> str:
    both = f"both {_scenario_word(comparison)}s"
    if comparison.change is None:
        hint = " Riders are matched by the tables' labels: spell them alike in both."
        hint *= bool(comparison.riders_gained and comparison.riders_lost) and not counts_everyone(comparison)
        return f"No rider is served by {both}, so their costs cannot be compared.{hint}"
    who = f"For the {formatting.riders(comparison.riders_compared)} whom {both} serve, mean cost"
    if comparison.change == 0:
        return f"{who} stays at {formatting.cost(comparison.cost_before)}."
    if formatting.cost(comparison.cost_before) == formatting.cost(comparison.cost_after):
        return f"{who} stays at about {formatting.cost(comparison.cost_before)}."
    size = "" if (share := reported_improvement(comparison)) is None else f" ({formatting.percent(abs(share))})"
    return (
        f"{who} {'falls' if comparison.change < 0 else 'rises'} from {formatting.cost(comparison.cost_before)} "
        f"to {formatting.cost(comparison.cost_after)}{size}."
    )


def _growth_sentences(comparison: ComparisonFigures) -> list[str]:
    growth = comparison.pairs["growth"]
    moves = {"grows": growth[growth > 0].sum(), "falls": -growth[growth < 0].sum()}
    if not any(moves.values()) or comparison.benefit is None:
        return []
    moved = " and ".join(f"{verb} by {formatting.riders(riders)}" for verb, riders in moves.items() if riders)
    if is_measured(comparison):
        return [f"On pairs that both serve, demand {moved}, and those count by the rule of a half."]
    total = f"{'a loss of ' if comparison.benefit < 0 else ''}{formatting.count(abs(comparison.benefit))}"
    return [
        f"On pairs that both serve, demand {moved}.",
        f"By the rule of a half, the {'result' if comparison.benefit < 0 else 'benefit'} is {total} in cost units.",
    ]


def _rider_sentences(comparison: ComparisonFigures) -> list[str]:
    if not (comparison.riders_gained or comparison.riders_lost):
        has_growth = comparison.pairs["growth"].any()
        unchanged = "No pair gains or loses its route." if has_growth else "No riders are gained or lost."
        return [unchanged, *_far_off_sentences(comparison)]
    gained, lost = (
        formatting.riders(n) if n else "no riders" for n in (comparison.riders_gained, comparison.riders_lost)
    )
    sentences = [f"“{comparison.scenario}” gains {gained} and loses {lost}; they are left out of the mean cost."]
    if comparison.riders_gained:
        sentences.append(f"Those gained have a mean cost of {formatting.cost(comparison.cost_gained)}.")
    if counts_everyone(comparison):
        return sentences + _pricing_sentences(comparison) + _far_off_sentences(comparison)
    if absent := comparison.pairs["riders_lost"][~in_demand(comparison.pairs, comparison.after)].sum():
        sentences.append(
            f"Its demand table leaves out the pairs of {formatting.count(absent)} of those lost, "
            "so it is not known whether it would serve them."
        )
    return sentences


def _pricing_sentences(comparison: ComparisonFigures) -> list[str]:
    """What the riders gained and lost add to the total, and on which assumption."""
    pairs = finest_pairs(comparison)
    extra = pairs["total_benefit"] - pairs["benefit"].fillna(0.0)
    parts = {"gained": extra[pairs["riders_gained"] > 0].sum(), "lost": extra[pairs["riders_lost"] > 0].sum()}
    counted = " and ".join(
        f"those {who} {'add' if value > 0 else 'take away'} {_size(abs(value))}"
        for who, value in parts.items()
        if value
    )
    minutes = comparison.after.settings.compare.outside_minutes
    sentences = [f"In the total, {counted or 'they count for nothing'}."]
    if comparison.riders_gained:
        sentences.append("New riders count half of their saving.")
    sentences.append(
        f"Having no way to travel is taken to cost {minutes:g} minutes' walk more than the journey "
        "(compare.outside_minutes)."
    )
    if abs(sum(parts.values())) > abs(comparison.benefit or 0.0):
        sentences.append("Most of the result comes from these riders, so try other values of that setting.")
    return sentences


def _far_off_sentences(comparison: ComparisonFigures) -> list[str]:
    pairs = finest_pairs(comparison)
    pairs = pairs[(pairs["riders_gained"] == 0) & (pairs["riders_lost"] == 0)]
    if (spared := (pairs["total_benefit"] - pairs["benefit"]).sum()) < 0.5:
        return []
    return [
        f"Some riders have no {vehicle_in(comparison.before, comparison.after).one} within an hour of the one that "
        "they took. In the total they lose no more than "
        f"those with no way to travel (compare.outside_minutes), which is {_size(spared)} less than in the mean cost."
    ]


def _cautions(comparison: ComparisonFigures) -> list[str]:
    cautions = [
        f"The run of “{name}” did not converge (gap {formatting.gap(run._gap)}), so its cost is approximate."
        for name, run in ((comparison.base, comparison.before), (comparison.scenario, comparison.after))
        if not run.converged
    ]
    cautions += [
        f"“{name}” is a system optimum: a ceiling and not a forecast, as its riders are placed and do not choose."
        for name, run in ((comparison.base, comparison.before), (comparison.scenario, comparison.after))
        if run.optimum
    ]
    if not math.isclose(comparison.before.riders_read, comparison.after.riders_read, rel_tol=ROUNDING):
        cautions.append(
            f"The runs have different demand ({formatting.count(comparison.before.riders_read)} and "
            f"{formatting.riders(comparison.after.riders_read)}), so not all of the change comes from the "
            f"{_scenario_word(comparison)}."
        )
    if _desired_times(comparison.before) != _desired_times(comparison.after):
        cautions.append(
            "Riders want to arrive at different times in the two runs. Earliness and lateness count from each "
            "run's own times, so what the new hours cost people and employers is left out."
        )
    old, new = ([fare.model_dump() for fare in run.settings.fares] for run in (comparison.before, comparison.after))
    if new and all(fare["amount"] < 0 for fare in new) and any(fare["amount"] > 0 for fare in old):
        cautions.append(f"“{comparison.scenario}” has only incentives: its list of fares replaces the base's fares.")
    revenues = comparison.before.revenue, comparison.after.revenue
    if not math.isclose(revenues[1] - revenues[0], benefit_summary(comparison).revenue, rel_tol=0.001, abs_tol=0.5):
        was, now = (
            formatting.money(each, comparison.currency if benefit_summary(comparison).valued else None)
            for each in revenues
        )
        cautions.append(f"Counting every rider, not only those compared, revenue goes from {was} to {now}.")
    if comparison.before.settings.model_dump(include={"background"}) != comparison.after.settings.model_dump(
        include={"background"}
    ):
        cautions.append("The runs have different background load, whose riders have no cost in either.")
    return cautions


def _desired_times(run: Assignment) -> tuple[object, ...]:
    """The settings that place riders' desired arrivals."""
    riders = by_rider_class(run.settings)
    times = {name: each.demand.model_dump(include={"arrive_by", "profile"}) for name, each in riders.items()}
    first = next(iter(times.values()))
    return first if all(each == first for each in times.values()) else times, run.settings.model_dump(
        include={"stagger"}
    )
