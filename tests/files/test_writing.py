import itertools
import json
import os
import shutil
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.record import RECORD
from gtfs_dtue.files.swapping import recover
from gtfs_dtue.files.writing import check_output, staged_folder, write_file

ROOT = Path(__file__).parents[2]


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


@pytest.mark.parametrize("kind", ["table", "report"])
def test_a_single_file_replaces_its_own_output_and_keeps_an_edit(kind, tmp_path):
    for text in ("first", "second"):
        write_file(tmp_path / "a.csv", text, kind)
    assert tree(tmp_path) == {"a.csv": "second"}
    put(tmp_path, {"a.csv": "edited"})
    write_file(tmp_path / "a.csv", "third", kind)
    assert tree(tmp_path) == {"a.csv": "third", "a.edited-1.csv": "edited"}


@pytest.mark.parametrize("kind", ["new", "table"])
@pytest.mark.parametrize("name", ["mine.csv", "od.csv"])
def test_a_table_replaces_neither_a_users_file_nor_part_of_a_result(kind, name, tmp_path):
    write_run(tmp_path, {"od.csv": "result"})
    put(tmp_path, {"mine.csv": "mine"})
    with pytest.raises(InputError, match=f"{name} exists already"):
        write_file(tmp_path / name, "new", kind)
    assert tree(tmp_path) == {"od.csv": "result", "mine.csv": "mine"}


def test_a_result_neither_removes_nor_replaces_a_single_file(tmp_path):
    write_file(tmp_path / "od.csv", "table", "table")
    write_run(tmp_path, {"a": "new"})
    with pytest.raises(InputError, match=r"already holds od\.csv"):
        write_run(tmp_path, {"od.csv": "result"})
    write_file(tmp_path / "od.csv", "again", "table")
    assert tree(tmp_path) == {"a": "new", "od.csv": "again"}


@pytest.mark.parametrize("found", ["", "same"])
def test_a_file_with_nothing_to_lose_is_not_in_the_way(found, tmp_path):
    put(tmp_path, {"od.csv": found})
    write_file(tmp_path / "od.csv", "same", "table")
    assert tree(tmp_path) == {"od.csv": "same"}


def test_writers_side_by_side_keep_each_others_records(tmp_path):
    def write(number):
        for text in ("first", "second"):
            write_file(tmp_path / f"{number}.csv", text, "table")
            write_run(tmp_path / f"run{number}", {"a": text})

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write, range(16)))
    assert tree(tmp_path) == {name: "second" for n in range(16) for name in (f"{n}.csv", f"run{n}/a")}


def test_a_live_writers_folder_is_no_leftover(tmp_path):
    with staged_folder(tmp_path) as staged:
        put(staged, {"a": "new"})
        recover(tmp_path)
    assert tree(tmp_path) == {"a": "new"}


# Ends its process without any clearing up, just before its nth change to the disk.
KILLED = """
import itertools, os, sys
from pathlib import Path
from gtfs_dtue.files.swapping import recover
from gtfs_dtue.files.writing import staged_folder
out, step, steps = Path(sys.argv[1]), int(sys.argv[2]), itertools.count()
changes = ("os.rename", "os.remove", "os.mkdir", "os.rmdir")
sys.addaudithook(lambda event, _: event in changes and next(steps) == step and os._exit(9))
if sys.argv[3] == "recover":
    recover(out)
else:
    with staged_folder(out) as staged:
        (staged / "y").mkdir()
        for name in ("a", "edited", "y/c"):
            (staged / name).write_text("new")
"""
OLD = {"a": "old", "edited": "edit", "x/b": "old", "notes": "mine"}
NEW = {"a": "new", "edited": "new", "edited.edited-1": "edit", "y/c": "new", "notes": "mine"}


def is_killed(out, step, doing="write"):
    status = subprocess.run([sys.executable, "-B", "-c", KILLED, out, str(step), doing], cwd=ROOT).returncode
    assert status in (0, 9)
    return status == 9


def earlier_run(out):
    write_run(out, {"a": "old", "edited": "old", "x/b": "old"})
    put(out, OLD)
    return out


def texts(folder):
    return {name: text for name, text in tree(folder).items() if text is not None}


@pytest.fixture(scope="module")
def half_swapped(tmp_path_factory):
    """A folder whose writer was killed with the first of its new files in place."""
    for step in itertools.count():
        out = earlier_run(tmp_path_factory.mktemp("killed"))
        assert is_killed(out, step)
        if texts(out).get("a") == "new":
            break
    return out


@pytest.mark.slow
@pytest.mark.parametrize("is_first", [False, True])
def test_a_kill_at_any_step_leaves_the_old_or_the_new(is_first, tmp_path):
    old, new = ({}, dict.fromkeys(["a", "edited", "y/c"], "new")) if is_first else (OLD, NEW)
    found = []
    for step in itertools.count():
        (place := tmp_path / str(step)).mkdir()
        if not is_killed(out := place / "out" if is_first else earlier_run(place / "out"), step):
            break
        recover(out / "x")  # as when one run of a study is read
        found.append(texts(out))
        assert not list(place.rglob(".gtfs-dtue-tmp-*"))
        write_run(out, {"a": "next"})  # the record fits the files, so only the user's are kept
        assert set(texts(out).values()) == ({"next"} if is_first else {"next", "edit", "mine"})
    assert found == [old] * found.count(old) + [new] * found.count(new)
    assert old in found
    assert new in found


@pytest.mark.slow
def test_recovery_survives_a_kill_too(half_swapped, tmp_path):
    for step in itertools.count():
        was_killed = is_killed(out := shutil.copytree(half_swapped, tmp_path / str(step)), step, "recover")
        check_output(out)
        assert tree(out) == OLD
        if not was_killed:
            break
    assert step > 5


@pytest.mark.slow
def test_what_the_user_writes_after_a_kill_is_kept(half_swapped, tmp_path):
    put(out := shutil.copytree(half_swapped, tmp_path / "out"), {"a": "later", "x/b": "later"})
    recover(out)
    assert tree(out) == OLD | {"a.edited-1": "later", "x/b.edited-1": "later"}


def test_a_journal_reaches_nothing_outside_its_folder(tmp_path):
    outside = ["../outside", str(tmp_path / "outside")]
    journal = {"old": {"a": outside[0], "b": outside[1], "../c": "mine"}, "new": dict.fromkeys(outside, "")}
    put(tmp_path, {"outside": "mine", "out/mine": "mine", "out/.gtfs-dtue-tmp-x/journal.json": json.dumps(journal)})
    recover(tmp_path / "out")
    assert tree(tmp_path) == {"outside": "mine", "out/mine": "mine"}
