import pytest

from gtfs_dtue.demand.table import read_od
from gtfs_dtue.settings.demand import DemandSettings


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **settings):
        raw = content.replace(" / ", "\n").encode() if isinstance(content, str) else content
        (tmp_path / "od").write_bytes(raw)
        return read_od(tmp_path / "od", DemandSettings(**settings))

    return write_and_read
