"""How many of BART's peak riders the model moves for incentives like two that have been tried."""

import gtfs_dtue
from benchmarks.measure import bart, heading, row
from gtfs_dtue.utils.clock import parse_span

SETTINGS = {"capacity": 1070, "demand.window": "06:00-11:00", "demand.time_is": "exit", "money.value_of_time": 18}
DOWNTOWN = ["EMBR", "MONT", "POWL", "CIVC"]


def leaving(run: gtfs_dtue.Assignment) -> float:
    """The riders who set out in 07:30-08:30."""
    return run.choices["riders"][run.choices["departure_s"].between(*parse_span("07:30-08:30"), "left")].sum()


def arriving(run: gtfs_dtue.Assignment) -> float:
    """The riders who get off downtown in 08:00-09:00."""
    hops = run.loads[run.loads["to_station"].isin(DOWNTOWN)]
    return hops["alighted"][hops["arrival_s"].between(*parse_span("08:00-09:00"), "left")].sum()


def main() -> None:
    """Print the fall in peak riders for each amount, with the default weights and $18 an hour."""
    base = gtfs_dtue.assign(*bart(), settings=SETTINGS)
    amounts = (0.1, 0.5, 1.0, 2.0)
    heading("Fall in peak riders, for a reward of", *(f"${amount:.2f}" for amount in amounts))
    for name, peak, spans, conditions in (
        ("Setting out in the hour before or after 07:30-08:30", leaving, {"06:30-07:30": 1, "08:30-09:30": 1}, {}),
        (
            "Exiting downtown by 07:45, or half by 08:00",
            arriving,
            {"04:00-07:45": 1, "07:45-08:00": 0.5},
            {"destination": DOWNTOWN},
        ),
    ):
        falls = []
        for amount in amounts:
            fares = [
                {"amount": -amount * share, "departing" if peak is leaving else "arriving": span, **conditions}
                for span, share in spans.items()
            ]
            run = gtfs_dtue.assign(*bart(), settings=SETTINGS | {"fares": fares, "compare.rounds": 0}, base=base)
            falls.append(f"{1 - peak(run) / peak(base):.1%}")
        row(name, *falls)
