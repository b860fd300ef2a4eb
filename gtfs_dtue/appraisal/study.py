"""Several designs at several demand levels, each compared with the first."""

import dataclasses
import itertools
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gtfs_dtue.appraisal.comparison import Comparison, compare
from gtfs_dtue.appraisal.ranking import ranking
from gtfs_dtue.files.equality import Value
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils import formatting

Run = tuple[str, float]  # a scenario's name and a demand level


@dataclass(frozen=True, eq=False, repr=False)
class Study(Value):
    """Every scenario's assignment at every demand level."""

    title: str
    notes: tuple[str, ...]
    """What a reader should know of the study as a whole."""
    scenarios: tuple[str, ...]
    """Names, the base first."""
    levels: tuple[float, ...]
    assignments: Mapping[Run, Assignment]
    """By `(scenario, level)`. A study read from a folder loads each one when it is asked for."""
    bases: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """For each scenario that sweeps what the base must share, the name of its twin of the base in `assignments`."""
    failed: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """Why each scenario that is left out failed."""

    @property
    def comparisons(self) -> Sequence[Comparison]:
        """Each other scenario against the base, by scenario and then by level. Each is made when it is asked for."""
        return _Comparisons(self)

    @property
    def ranking(self) -> pd.DataFrame:
        """The scenarios by `net_benefit`, among those of one `level` and `base`. One that loses riders has no `rank`.

        Also `scenario`, riders' `benefit`, `revenue_change`, `net_benefit_money`, `change` (a rider), `riders_gained`,
        `riders_lost`, `train_hours_change`, `conclusive` (the net benefit, against the base)
        and `tied_with`: the scenarios that it cannot be told from within numerical error.
        """
        return ranking(self.comparisons)

    def comparison(self, scenario: str, level: float) -> Comparison:
        """One scenario against the base, at one demand level."""
        base = self.bases.get(scenario, self.scenarios[0])
        compared = compare(self.assignments[base, level], self.assignments[scenario, level], names=(base, scenario))
        return dataclasses.replace(compared, level=level)

    def _facts(self) -> dict[str, str]:
        return {
            "scenarios": ", ".join(self.scenarios),
            "demand levels": ", ".join(f"{formatting.level(level)}%" for level in self.levels),
        }

    def __repr__(self) -> str:
        return f"Study({self.title!r}: {'; '.join(f'{name} {value}' for name, value in self._facts().items())})"

    def _repr_html_(self) -> str:
        verdicts = (
            f"“{each.scenario}” at {formatting.level(each.level)}%: {each.verdict}" for each in self.comparisons
        )
        return formatting.summary_html(self.title, self._facts().items(), [*self.notes, *verdicts])


class _Comparisons(Sequence[Comparison]):
    def __init__(self, study: Study) -> None:
        self._study = study
        self._runs = list(itertools.product(study.scenarios[1:], study.levels))

    def __len__(self) -> int:
        return len(self._runs)

    def __iter__(self) -> Iterator[Comparison]:
        return itertools.starmap(self._study.comparison, self._runs)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self._study.comparison(*run) for run in self._runs[index]]
        return self._study.comparison(*self._runs[index])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(self) == len(other) and all(map(operator.eq, self, other))

    def __repr__(self) -> str:
        return f"[{', '.join(map(repr, self))}]"
