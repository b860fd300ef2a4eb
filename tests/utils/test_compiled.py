import importlib
import logging
import os
import subprocess
import sys

import pytest


def test_a_kernel_says_that_it_is_compiling_unless_it_is_cached(tmp_path, monkeypatch, caplog):
    from gtfs_dtue.utils import compiled

    (tmp_path / "doubling.py").write_text(
        "from gtfs_dtue.utils.compiled import kernel\n@kernel\ndef twice(x): return 2 * x\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    caplog.set_level(logging.INFO, "gtfs_dtue")
    module, said = importlib.import_module("doubling"), []
    for _ in range(2):
        monkeypatch.setattr(compiled._announcer, "said", False)
        caplog.clear()
        assert importlib.reload(module).twice(2) == 4
        said.append("Compiling" in caplog.text)
    assert said == [True, False]


def run_python(folder, code, **environment):
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | environment
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=variables, capture_output=True, text=True, check=True
    )


@pytest.mark.parametrize(
    ("imported", "expression", "edited"),
    [
        ("from other.helpers import scaled", "scaled(x)", "helpers"),
        ("from other.helpers import scaled", "scaled(x)", "constants"),
        ("from other.constants import FACTOR", "2 * FACTOR * x", "constants"),
        ("from other import constants", "2 * constants.FACTOR * x", "constants"),
    ],
)
@pytest.mark.slow
def test_an_edit_in_another_folder_reaches_a_cached_kernel(tmp_path, imported, expression, edited):
    (tmp_path / "other").mkdir()
    (tmp_path / "other/constants.py").write_text("FACTOR = 2\n")
    (tmp_path / "other/helpers.py").write_text(
        "from gtfs_dtue.utils.compiled import inlined\nfrom other.constants import FACTOR\n"
        "@inlined\ndef scaled(x): return 2 * FACTOR * x\n"
    )
    (tmp_path / "scaling.py").write_text(
        f"from gtfs_dtue.utils.compiled import kernel\n{imported}\n@kernel\ndef scale(x): return {expression}\n"
    )
    code = "from scaling import scale; print(scale(10))"
    assert run_python(tmp_path, code).stdout.strip() == "40"

    path = tmp_path / "other" / f"{edited}.py"
    path.write_text(path.read_text().replace("2", "3"))
    assert run_python(tmp_path, code).stdout.strip() == "60"


@pytest.mark.skipif(sys.platform != "linux", reason="the home folder's cache is found by other means")
def test_with_no_writable_folder_kernels_use_a_temporary_cache_and_say_so(tmp_path):
    # A file where a folder should be stops even root from writing there.
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "temporary").mkdir()
    (tmp_path / "doubling.py").write_text(
        "from gtfs_dtue.utils.compiled import kernel\n"
        "@kernel\ndef twice(x): return 2 * x\n@kernel\ndef thrice(x): return 3 * x\n"
    )
    home = str(tmp_path / "home")
    ended = run_python(
        tmp_path,
        "import doubling; print(doubling.twice(2), doubling.thrice(2))",
        HOME=home,
        XDG_CACHE_HOME=home,
        NUMBA_CACHE_DIR="",
        TMPDIR=str(tmp_path / "temporary"),
    )
    assert ended.stdout.strip() == "4 6"
    assert ended.stderr.count("compiled into a temporary folder") == 1
    assert list((tmp_path / "temporary").iterdir()) == []
