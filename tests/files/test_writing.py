import itertools
import json
import os
import stat
from pathlib import Path

import pytest

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.record import RECORD
from gtfs_dtue.files.writing import check_output, staged_folder, write_file


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def write_run(out, files):
    with staged_folder(out) as staged:
        put(staged, files)


def tree(folder):
    """Each file's text, and None for each empty folder."""
    return {
        path.relative_to(folder).as_posix(): path.read_text() if path.is_file() else None
        for path in folder.rglob("*")
        if path.name != RECORD and (path.is_file() or not any(path.iterdir()))
    }


def test_a_folder_appears_only_at_the_end(tmp_path):
    out = tmp_path / "deep" / "out"
    with staged_folder(out) as staged:
        put(staged, {"a/b.csv": "1"})
        assert not out.parent.exists()
    assert tree(tmp_path) == {"deep/out/a/b.csv": "1"}
    assert stat.S_IMODE(out.stat().st_mode) == stat.S_IMODE(out.parent.stat().st_mode)


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("out", ["earlier", "deep/new"])
def test_a_failed_run_leaves_nothing(error, out, tmp_path):
    def fail():
        with staged_folder(tmp_path / out) as staged:
            put(staged, {"a": "new"})
            raise error

    write_run(tmp_path / "earlier", {"a": "old"})
    with pytest.raises(error):
        fail()
    assert tree(tmp_path) == {"earlier/a": "old"}


def test_a_rerun_replaces_its_own_files_and_keeps_the_rest(tmp_path):
    out = tmp_path / "out"
    write_run(out, {"a": "old", "gone/100/b": "old", "shared/c": "old"})
    put(out, {"notes": "mine", "shared/notes": "mine"})
    write_run(out, {"a": "new", "d": "new"})
    assert tree(tmp_path) == {"out/a": "new", "out/d": "new", "out/notes": "mine", "out/shared/notes": "mine"}


def test_an_edited_result_is_kept_under_a_new_name(tmp_path, caplog):
    write_run(tmp_path, {"od.csv": "old"})
    put(tmp_path, {"od.csv": "edited", "od.edited-1.csv": "mine"})
    write_run(tmp_path, {"od.csv": "new"})
    assert tree(tmp_path) == {"od.csv": "new", "od.edited-1.csv": "mine", "od.edited-2.csv": "edited"}
    assert "kept as od.edited-2.csv" in caplog.text


def test_an_interruption_at_any_step_restores_the_earlier_run(tmp_path, monkeypatch):
    out = tmp_path / "out"
    rename = Path.rename
    write_run(out, {"a": "old", "x/b": "old"})
    record = (out / RECORD).read_text()
    for step in range(6):  # three files out and three in, counting the record
        calls = itertools.count()

        def interrupted(source, target, step=step, calls=calls):
            rename(source, target)
            if next(calls) == step:
                raise KeyboardInterrupt

        monkeypatch.setattr(Path, "rename", interrupted)
        with pytest.raises(KeyboardInterrupt):
            write_run(out, {"a": "new", "y/c": "new"})
        assert tree(tmp_path) == {"out/a": "old", "out/x/b": "old"}
        assert (out / RECORD).read_text() == record


def test_the_current_folder_will_do(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put(tmp_path, {"feed.zip": "mine"})
    write_run(".", {"a": "new"})
    assert tree(Path()) == {"feed.zip": "mine", "a": "new"}


@pytest.mark.parametrize(("mine", "theirs"), [("od.csv", "od.csv"), ("x", "x/100/a"), ("od.csv/inner", "od.csv")])
def test_a_clash_is_refused_early_and_late(mine, theirs, tmp_path):
    out = tmp_path / "out"
    put(out, {mine: "mine"})
    with pytest.raises(InputError, match=f"already holds {mine.split('/')[0]},"):
        check_output(out, [theirs])
    with pytest.raises(InputError, match="already holds"):
        write_run(out, {"fine": "new", theirs: "new"})
    assert tree(tmp_path) == {f"out/{mine}": "mine"}


def test_a_record_reaches_nothing_outside_its_folder(tmp_path):
    out = tmp_path / "out"
    write_run(out, {"a": "same"})
    put(tmp_path, {"outside": "same"})
    checksum = json.loads((out / RECORD).read_text())["files"]["a"]
    names = ["a", "../outside", str(tmp_path / "outside")]
    (out / RECORD).write_text(json.dumps({"files": dict.fromkeys(names, checksum)}))
    write_run(out, {"b": "new"})
    assert tree(tmp_path) == {"outside": "same", "out/b": "new"}


def test_a_damaged_record_claims_no_file(tmp_path):
    write_run(tmp_path, {"a": "old"})
    (tmp_path / RECORD).write_text("[")
    with pytest.raises(InputError, match="already holds a,"):
        write_run(tmp_path, {"a": "new"})


@pytest.mark.parametrize("out", ["file", "file/below"])
def test_a_file_is_no_output_folder(out, tmp_path):
    put(tmp_path, {"file": "mine"})
    with pytest.raises(InputError, match="is a file, not a folder"):
        check_output(tmp_path / out)


def test_an_unwritable_place_is_refused(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "mkdir", refuse)  # a folder's mode would not stop an administrator
    with pytest.raises(InputError, match=r"Cannot write to .*out: Permission denied"):
        check_output(tmp_path / "out")


def test_a_rewritten_file_stays_the_runs_own(tmp_path):
    write_run(tmp_path, {"x/report.html": "old"})
    assert write_file(tmp_path / "x/report.html", "é", "report").read_bytes() == "é".encode()
    write_run(tmp_path, {"x/report.html": "new"})
    assert tree(tmp_path) == {"x/report.html": "new"}


def test_a_failed_file_write_leaves_nothing(tmp_path):
    put(tmp_path, {"folder/inner": "mine"})
    with pytest.raises(InputError, match="Cannot write to"):
        write_file(tmp_path / "folder", "text")
    assert tree(tmp_path) == {"folder/inner": "mine"}
