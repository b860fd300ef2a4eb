import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pandas as pd
import pyarrow
import pytest

from gtfs_dtue.errors import InputError
from gtfs_dtue.files import limits
from gtfs_dtue.files.compression import open_unpacked
from gtfs_dtue.files.tables import read_table

TEXT = "stop,riders\nSão Bento,12\nTrindade,30\n".encode()


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, raw in members.items():
            archive.writestr(name, raw)
    return packed.getvalue()


def tarred(raw):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        member = tarfile.TarInfo("counts.csv")
        member.size = len(raw)
        archive.addfile(member, io.BytesIO(raw))
    return packed.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda raw: pyarrow.compress(raw, "zstd", asbytes=True),
    "lz4": lambda raw: pyarrow.compress(raw, "lz4", asbytes=True),
    "zip": lambda raw: zipped({"d/": b"", "d/a.csv": raw, "__MACOSX/d/._a.csv": b"x", "Readme.txt": b"Hello"}),
    "tar": tarred,
    "zip of gzip": lambda raw: zipped({"a.csv.gz": gzip.compress(raw)}),
}


def saved(tmp_path, raw):
    (tmp_path / "counts").write_bytes(raw)
    return tmp_path / "counts"


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize("kind", ["csv", "excel", "parquet"])
def test_a_compressed_table_reads_as_the_plain_one(tmp_path, packer, kind):
    plain = io.BytesIO()
    getattr(pd.read_csv(io.BytesIO(TEXT)), f"to_{kind}")(plain, index=False)
    table = read_table(saved(tmp_path, PACKERS[packer](plain.getvalue())), ["stop", "riders"])
    assert table.cells["stop"].tolist() == ["São Bento", "Trindade"]
    assert table.cells["riders"].astype(float).tolist() == [12, 30]


@pytest.mark.parametrize("packer", PACKERS)
def test_a_cut_off_file_is_an_error_and_never_a_shorter_table(tmp_path, packer):
    packed = PACKERS[packer](b"stop,riders\n" + b"".join(b"s%d,%d\n" % (n, n * n) for n in range(50_000)))
    with pytest.raises(InputError, match=r"counts is .* damaged, incomplete"):
        read_table(saved(tmp_path, packed[: len(packed) // 2]), ["stop", "riders"])


def test_lines_can_be_read_one_at_a_time(tmp_path):
    with open_unpacked(saved(tmp_path, gzip.compress(TEXT))) as file:
        assert io.TextIOWrapper(file, "utf-8").readline() == "stop,riders\n"


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (zipped({"may.csv": TEXT, "june.csv": TEXT}), r"holds 'may.csv'.* 'june.csv'. Unpack it"),
        (b"7z\xbc\xaf\x27\x1c\x00\x04", "7-Zip archive. Unpack it"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(TEXT)))), "many times over"),
    ],
    ids=["two tables", "7z", "nested"],
)
def test_what_cannot_be_unpacked_says_so(tmp_path, raw, words):
    with pytest.raises(InputError, match=words):
        read_table(saved(tmp_path, raw), ["stop"])


def test_the_limit_on_size_holds_for_the_unpacked_bytes(tmp_path, monkeypatch):
    monkeypatch.setitem(limits.MOST, "bytes", 1000)
    with pytest.raises(InputError, match="the limit is 1,000"):
        read_table(saved(tmp_path, gzip.compress(TEXT * 100)), ["stop"])
