"""Several scenarios at several demand levels, each compared with the base."""

import dataclasses
import itertools
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gtfs_dtue.appraisal.comparison import Comparison, compare
from gtfs_dtue.appraisal.ranking import ranking
from gtfs_dtue.files.equality import TableEquality
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils import formatting

RunKey = tuple[str, float]  # a scenario's name and a demand level


@dataclass(frozen=True, eq=False, repr=False)
class Study(TableEquality):
    """Every scenario's assignment at every demand level, and their comparisons with the base scenario.

    `run_study` and `read_results` make it, and it cannot be changed.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> study = dtue.run_study("reports/hong-kong.toml", "study", settings={"demand.levels": [0.6]})
    >>> study.scenarios, study.levels
    (('before', 'after'), (0.6,))
    >>> round(study.assignments["before", 0.6].riders_read)
    31630
    >>> study.ranking["scenario"].tolist()
    ['after']
    """

    title: str
    """The report's title."""
    notes: tuple[str, ...]
    """What a reader should know of the study as a whole."""
    scenarios: tuple[str, ...]
    """The scenarios' names, with the base first."""
    levels: tuple[float, ...]
    """The demand levels, as factors on the OD table."""
    assignments: Mapping[RunKey, Assignment]
    """The runs, by `(scenario, level)`. A study read from a folder loads each one when it is asked for."""
    bases: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """Sweeping an assumption, such as a cost weight, also reruns the base with each value. For each scenario of such a
    sweep, this gives the name in `assignments` of the base that it is compared with."""
    failed: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """The error of each scenario that failed and is left out, by name."""
    sensitivity: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    """With `run_study(..., sensitivity=True)`, a row for each `scenario` and `assumption`, at the main demand level.
    The first assumption is `as_run`. A row has its `description`, `hours_saved` and `hours_margin`, whether that is
    `conclusive`, the same three with revenue counted (`net_hours_saved`...), any `npv` with its `npv_margin` and
    `currency`, a `note` on what was assumed, the `error` of a rerun that failed, and a `checksum` of its inputs.
    Otherwise it is empty."""
    search: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    """From `optimise`, a row for each `plan` that it tried, with its `role`: `best`, `runner_up`, `step` or `tried`.
    Its `value` is `total_net_benefit` less `operating_cost`, all in cost units and by the search's own solves.
    docs/reference/optimise.md has the other columns. Otherwise it is empty."""

    @property
    def comparisons(self) -> Sequence[Comparison]:
        """Each other scenario against the base, by scenario and then by level. Each is made when it is asked for."""
        return _Comparisons(self)

    @property
    def ranking(self) -> pd.DataFrame:
        """The scenarios in order of `npv` where costs are given, or else of `total_net_benefit`.

        They are ranked among those of one `level` and `base`, and docs/reference/appraisal.md lists the columns on
        costs.

        A row has `scenario`, `rank`, and three totals over every rider: `total_benefit` and `total_net_benefit` (in
        cost units), and `total_revenue_change`. It also has `riders_gained`, `riders_lost`, `train_hours_change`,
        `margin` and `conclusive` (of the total net benefit, against the base), and `tied_with`: the scenarios that are
        within numerical error of it. `change`, `benefit`, `net_benefit`, `benefit_money`, `net_benefit_money` and
        `revenue_change` are over the riders compared, as in `Comparison`; all but the first are empty for a scenario
        that loses riders. A scenario with no riders to compare has no rank.
        """
        return ranking(self.comparisons)

    def comparison(self, scenario: str, level: float) -> Comparison:
        """Compare one scenario with its base, at one demand level.

        Parameters
        ----------
        scenario
            A name in `scenarios`.
        level
            A demand level in `levels`, as a factor: 0.6 for 60%.

        Returns
        -------
        Comparison
            The scenario against the first one, or against its own entry in `bases` if it has one.

        Raises
        ------
        KeyError
            If the study has no such scenario or level.
        InputError
            If a file in the study's folder is missing or damaged.

        Examples
        --------
        >>> import gtfs_dtue as dtue
        >>> study = dtue.run_study("reports/hong-kong.toml", "study", settings={"demand.levels": [0.6]})
        >>> study.comparison("after", 0.6)
        Comparison('after' against 'before': ...)
        """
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
        self._run_keys = list(itertools.product(study.scenarios[1:], study.levels))

    def __len__(self) -> int:
        return len(self._run_keys)

    def __iter__(self) -> Iterator[Comparison]:
        return itertools.starmap(self._study.comparison, self._run_keys)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self._study.comparison(*run_key) for run_key in self._run_keys[index]]
        return self._study.comparison(*self._run_keys[index])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(self) == len(other) and all(map(operator.eq, self, other))

    def __repr__(self) -> str:
        return f"[{', '.join(map(repr, self))}]"
