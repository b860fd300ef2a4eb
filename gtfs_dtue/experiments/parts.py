"""The parts of an experiment's page, and how their tables read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from markupsafe import Markup

from gtfs_dtue.report.plot import Plot, gallery
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.utils import formatting

GAPS = (
    "srg prices an unused option with the queues that a rider would meet there. srg_paper prices it at free flow, as "
    "the paper does, and only it can be set beside the paper's figures. Without whole riders, auto leaves crowded "
    "trains unused that look cheap at free flow, so its srg_paper stays large."
)

# Each column's heading and format. Any other is text, headed by its name.
_NUMBERS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "level": ("Demand", lambda level: f"{formatting.level(level)}%"),
    "srg": ("srg", formatting.gap),
    "srg_paper": ("srg_paper", formatting.gap),
    "published_srg": ("In the paper", "{:.4f}".format),
    **{name: (name.capitalize(), formatting.gap) for name in ("mean", "best", "worst")},
    "deviation": ("Standard deviation", formatting.gap),
    "mean_cost": ("Mean cost", formatting.cost),
    **{name: (name.capitalize(), formatting.count) for name in ("riders", "stranded", "iterations")},
    **{f"cost_{side}": (f"Cost {side}", formatting.cost) for side in ("before", "after")},
    **{f"system_cost_{side}": (f"System cost {side}", formatting.count) for side in ("before", "after")},
    "improvement": ("Saving", formatting.percent),
    "published_improvement": ("In the paper", "{:.2%}".format),
    "conclusive": ("Conclusive", lambda conclusive: "yes" if conclusive else "no"),
}


@dataclass(frozen=True, eq=False)
class Part:
    """A section of the page, whose table is also saved as `name`.csv."""

    name: str
    title: str
    text: str
    table: pd.DataFrame
    shown: bool = True
    """Whether the page shows the table, or only the charts."""
    plots: Sequence[Plot] = ()

    def cells(self) -> pd.DataFrame:
        """The table with its figures formatted as text, under readable headings."""
        cells = {}
        for column, values in self.table.items():
            heading, form = _NUMBERS.get(column, (column.replace("_", " ").capitalize(), str))
            cells[heading] = [formatting.MISSING if pd.isna(value) else form(value) for value in values]
        return pd.DataFrame(cells)

    def html(self) -> Markup:
        """The section's body."""
        if not self.shown:
            return render_template("experiment.html", part=self, charts=gallery(self.plots))
        cells = self.cells()
        texts = [heading for heading, column in zip(cells, self.table, strict=True) if column not in _NUMBERS]
        return render_template("experiment.html", part=self, charts=gallery(self.plots), cells=cells, texts=texts)
