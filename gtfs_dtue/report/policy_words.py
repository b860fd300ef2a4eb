"""A run's policies and classes of rider, in words."""

from collections.abc import Sequence

from gtfs_dtue.appraisal.comparable import values_of_time
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.policies import Background, Fare, RiderClass, Stagger
from gtfs_dtue.utils import formatting


def policy_facts(settings: Settings) -> dict[str, list[str]]:
    """Lines of text by heading. Crowding and the wait at the origin are there even when off."""
    money, crowding, wait = settings.money, settings.crowding, settings.origin_wait
    currency = money.currency if values_of_time(settings) else None
    discomfort = f"on: standing weighs {crowding.standing:g}, and a seat in a full train {crowding.seated:g}"
    waiting = f"on: {formatting.level(wait.share)}% of the headway, up to {wait.longest_minutes:g} minutes"
    facts = {
        "Crowding discomfort": [discomfort if crowding.on else "off"],
        "Wait at the origin": [waiting if wait.share else "off"],
        "Value of time": [_value(money.value_of_time, currency)] if money.value_of_time else [],
        "A year": [f"{money.annual_factor:,g} such periods"] if money.annual_factor else [],
        "Fares": ["the feed's own"] * money.feed_fares + [_fare(each, currency) for each in settings.fares],
        "Classes": [f"{name}: {_class(each, currency)}" for name, each in settings.classes.items()],
        "Staggered hours": [_stagger(each) for each in settings.stagger],
        "Background load": [_background(each) for each in settings.background],
    }
    return {heading: lines for heading, lines in facts.items() if lines}


def _value(value_of_time: float, currency: str | None) -> str:
    return f"{formatting.money(value_of_time, currency)} for 60 cost units"


def _where(*conditions: tuple[str, Sequence[str] | str | None]) -> str:
    return "".join(
        f", {word} {given if isinstance(given, str) else ' or '.join(given)}" for word, given in conditions if given
    )


def _fare(fare: Fare, currency: str | None) -> str:
    where = _where(
        ("departing", fare.departing),
        ("from", fare.origin),
        ("to", fare.destination),
        ("on line", fare.line),
        ("for class", fare.classes),
    )
    kind = "an incentive of " if fare.amount < 0 else ""
    return f"{kind}{formatting.money(abs(fare.amount), currency)}{where or ', for every trip'}"


def _class(own: RiderClass, currency: str | None) -> str:
    parts = [
        "its own table" if own.file else f"{formatting.level(own.share or 1)}% of the table",
        *(f"{key.replace('in_vehicle', 'riding')} {weight:g}" for key, weight in own.cost if weight is not None),
        _value(own.value_of_time, currency) if own.value_of_time else "",
        f"arriving by {own.arrive_by}" if own.arrive_by else "its own desired arrivals" if own.profile else "",
        "" if own.shift_minutes is None else f"shifting up to {own.shift_minutes:g} minutes",
    ]
    return ", ".join(filter(None, parts))


def _stagger(entry: Stagger) -> str:
    who = _where(("to", entry.destination), ("of class", entry.classes), ("due", entry.between))
    moves = [
        f"{abs(entry.minutes):g} minutes {'later' if entry.minutes > 0 else 'earlier'}" if entry.minutes else "",
        f"spread over {entry.spread_minutes:g} minutes" if entry.spread_minutes else "",
    ]
    return f"{formatting.level(entry.share)}% of riders{who}: {', '.join(filter(None, moves))}"


def _background(entry: Background) -> str:
    count = (
        f"{formatting.riders(entry.riders)} in all"
        if entry.riders
        else f"{formatting.riders(entry.per_train or 0)} a train"
    )
    where = _where(("from", entry.from_station), ("to", entry.to_station), ("during", entry.between))
    return f"{count} on line {entry.line}{where}"
