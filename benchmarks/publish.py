"""Writing a benchmark's tables into the manual, under the comments that name them: `<!-- figures: speed 1 -->`."""

import re
from collections.abc import Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def publish(name: str, tables: Sequence[Sequence[str]], docs: Path = DOCS) -> None:
    """Replace the table under each comment that names this benchmark and the number of one of its `tables`."""
    marked = re.compile(rf"(<!-- figures: {name} (\d+) -->\n\n)(?:\|.*\n)*")
    for page in docs.rglob("*.md"):
        text = page.read_text(encoding="utf-8")
        new = marked.sub(lambda found: found[1] + "".join(f"{line}\n" for line in tables[int(found[2]) - 1]), text)
        if new != text:
            page.write_text(new, encoding="utf-8")
