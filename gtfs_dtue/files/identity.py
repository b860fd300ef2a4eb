"""The record by which a result names each of its input files."""

from typing import Protocol


class Checksummed(Protocol):
    """A feed or a table that has been read."""

    @property
    def name(self) -> str: ...
    @property
    def checksum(self) -> str: ...


def identify(source: Checksummed) -> dict[str, str]:
    """Return a file's `name` and `sha256`, as `Assignment.inputs` holds them."""
    return {"name": source.name, "sha256": source.checksum}
