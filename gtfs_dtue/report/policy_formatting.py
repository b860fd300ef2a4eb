"""Formatting a run's policies and classes of rider as text."""

from collections.abc import Sequence

from gtfs_dtue.appraisal.comparable import values_of_time
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.policies import Background, Fare, RiderClass, Stagger
from gtfs_dtue.utils import formatting


def format_policies(settings: Settings) -> dict[str, list[str]]:
    """Lines of text by heading. Crowding and the wait at the origin are there even when off."""
    money = settings.money
    crowding = settings.crowding
    wait = settings.origin_wait
    currency = money.currency if values_of_time(settings) else None
    discomfort = f"on: standing weighs {crowding.standing:g}, and a seat when full {crowding.seated:g}"
    waiting = f"on: {formatting.level(wait.share)}% of the headway, up to {wait.longest_minutes:g} minutes"
    facts = {
        "Crowding discomfort": [discomfort if crowding.on else "off"],
        "Wait at the origin": [waiting if wait.share else "off"],
        "Value of time": [_format_value_of_time(money.value_of_time, currency)] if money.value_of_time else [],
        "A year": [f"{money.annual_factor:,g} such periods"] if money.annual_factor else [],
        "Fares": ["the feed's own"] * money.feed_fares + [_format_fare(each, currency) for each in settings.fares],
        "Classes": [f"{name}: {_format_class(each, currency)}" for name, each in settings.classes.items()],
        "Staggered hours": [_format_stagger(each) for each in settings.stagger],
        "Background load": [_format_background(each) for each in settings.background],
    }
    return {heading: lines for heading, lines in facts.items() if lines}


def _format_value_of_time(value_of_time: float, currency: str | None) -> str:
    return f"{formatting.money(value_of_time, currency)} an hour"


def _format_conditions(*conditions: tuple[str, Sequence[str] | str | None]) -> str:
    return "".join(
        f", {word} {given if isinstance(given, str) else ' or '.join(given)}" for word, given in conditions if given
    )


def _format_fare(fare: Fare, currency: str | None) -> str:
    where = _format_conditions(
        ("departing", fare.departing),
        ("arriving", fare.arriving),
        ("from", fare.origin),
        ("to", fare.destination),
        ("on line", fare.line),
        ("for class", fare.classes),
    )
    kind = "an incentive of " if fare.amount < 0 else ""
    amount = f"a weight of {abs(fare.amount):g}" if currency is None else formatting.money(abs(fare.amount), currency)
    return f"{kind}{amount}{where or ', for every trip'}"


def _format_class(rider_class: RiderClass, currency: str | None) -> str:
    parts = [
        "its own table" if rider_class.file else f"{formatting.level(rider_class.share or 1)}% of the table",
        *(
            f"{key.replace('in_vehicle', 'riding')} {weight:g}"
            for key, weight in rider_class.cost
            if weight is not None
        ),
        _format_value_of_time(rider_class.value_of_time, currency) if rider_class.value_of_time else "",
        f"arriving by {rider_class.arrive_by}"
        if rider_class.arrive_by
        else "its own desired arrivals"
        if rider_class.profile
        else "",
        "" if rider_class.shift_minutes is None else f"shifting up to {rider_class.shift_minutes:g} minutes",
    ]
    return ", ".join(filter(None, parts))


def _format_stagger(entry: Stagger) -> str:
    who = _format_conditions(("to", entry.destination), ("of class", entry.classes), ("due", entry.between))
    moves = [
        f"{abs(entry.minutes):g} minutes {'later' if entry.minutes > 0 else 'earlier'}" if entry.minutes else "",
        f"spread over {entry.spread_minutes:g} minutes" if entry.spread_minutes else "",
    ]
    return f"{formatting.level(entry.share)}% of riders{who}: {', '.join(filter(None, moves))}"


def _format_background(entry: Background) -> str:
    count = (
        f"{formatting.riders(entry.riders)} in all"
        if entry.riders
        else f"{formatting.riders(entry.per_train or 0)} on each departure"
    )
    where = _format_conditions(("from", entry.from_station), ("to", entry.to_station), ("during", entry.between))
    return f"{count} on line {entry.line}{where}"
