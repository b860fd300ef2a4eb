"""Where the example feeds, tables and studies are."""

from pathlib import Path


def example(name: str) -> Path:
    """The path of an example, such as `reports/hong-kong.toml`: inside the installed package, or in a checkout."""
    package = Path(__file__).resolve().parents[1]
    shipped = package / "examples"
    return (shipped if shipped.is_dir() else package.parent) / name
