"""Set up a private environment in .venv, and run a command of gtfs-dtue in it, or its checks.

python run.py demo     any command of gtfs-dtue
python run.py test     the tests; further words go to pytest
python run.py quick    the tests that are not slow and need no browser, cluster or data
python run.py lint     ruff, mypy and the order of imports
python run.py docs     the manual as a site, in site/; a broken link is an error
python run.py bench    the benchmarks; further words pick some
python run.py oldest   the quick tests and the demo, with the oldest libraries allowed; further words go to pytest
"""

import hashlib
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if sys.platform == "win32" else "bin")
PYTHON = PROGRAMS / "python"
PYTEST = [
    PYTHON,
    "-m",
    "pytest",
    "-n",
    "auto",
    "--dist",
    "loadscope",
    "--no-loadscope-reorder",
]  # or long files come last
QUICK = ["-m", "not (slow or browser or cluster or data)"]
CHECKS = {
    "test": [PYTEST],
    "quick": [[*PYTEST, *QUICK]],
    "lint": [
        [PYTHON, "-m", "ruff", "check", "."],
        [PYTHON, "-m", "ruff", "format", "--check", "."],
        [PYTHON, "-m", "mypy"],
        [PROGRAMS / "lint-imports"],
    ],
    "docs": [[PYTHON, "-m", "sphinx", "--fail-on-warning", "--fresh-env", "--quiet", "docs", "site"]],
    "bench": [[PYTHON, "-m", "benchmarks"]],
}


def install(extra: str) -> None:
    """Install the project with an extra, unless that was done for the same pyproject.toml."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extra or 'plain'}"
    if stamp.is_file() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}. This is done once, and takes a minute or two.", file=sys.stderr)
    if not any(PROGRAMS.glob("pip*")):
        subprocess.run([sys.executable, "-m", "venv", "--clear", ENVIRONMENT], check=True)
    subprocess.run(
        [PYTHON, "-m", "pip", "install", "--quiet", "-e", f".[{extra}]" if extra else "."], check=True, cwd=ROOT
    )
    stamp.write_text(wanted)


def check_oldest(words: list[str]) -> None:
    """Test the lower bounds of pyproject.toml, in an environment that is thrown away afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, PROGRAMS.name, "python")
        oldest = ["--resolution", "lowest-direct", "--only-binary", ":all:", "--no-binary", "json2html"]
        for command in (
            [sys.executable, "-m", "venv", folder],
            [python, "-m", "pip", "install", "--quiet", "uv"],  # pip cannot pick the oldest versions
            [python, "-m", "uv", "pip", "install", *oldest, "-r", "pyproject.toml", "--extra", "test"],
            [python, "-m", "pytest", *QUICK, *words],
            [python, "-m", "gtfs_dtue", "demo", "--out", Path(folder, "demo")],
        ):
            subprocess.run(command, check=True, cwd=ROOT)


def main(words: list[str]) -> int:
    """Run the command, and give its exit status."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("gtfs-dtue needs Python 3.11 or later.")
    if not words:
        sys.exit(__doc__)
    try:
        if words[0] == "oldest":
            check_oldest(words[1:])
            return 0
        if words[0] not in CHECKS:
            install("dask" if any(word.startswith(("--workers", "--scheduler")) for word in words) else "")
            signal.signal(signal.SIGINT, lambda *_: None)  # the command answers Ctrl-C, and must not be killed for it
            return subprocess.run([PYTHON, "-m", "gtfs_dtue", *words], check=False).returncode
        install(words[0] if words[0] in ("lint", "docs") else "test")
        for command in CHECKS[words[0]]:
            subprocess.run([*command, *words[1:]], check=True, cwd=ROOT)
    except subprocess.CalledProcessError as error:
        return error.returncode
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
