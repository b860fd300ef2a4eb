"""The manual's examples run, and its links lead somewhere."""

import ast
import contextlib
import functools
import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from markdown_it import MarkdownIt

import gtfs_dtue
from docs import make_reference
from gtfs_dtue.assignment.equilibrium import find_equilibrium
from gtfs_dtue.settings.keys import merge
from gtfs_dtue.settings.study import StudyFile
from gtfs_dtue.study.plan import read_plan
from tests.feeds import trains, write_feed

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "gtfs_dtue"
PAGES = [
    path.relative_to(ROOT).as_posix()
    for pattern in ("README.md", "feeds/README.md", "docs/**/*.md")
    for path in sorted(ROOT.glob(pattern))
]
NOTEBOOK = "docs/guides/tour.ipynb"
# What each guide says that its example writes, under out/.
GUIDE_OUTPUTS = {
    "first-steps": ["today/report.html", "today/tables.xlsx", "extended/report.html"],
    "more-trains": ["trains/report.html", "trains/ranking.csv"],
    "stations": ["stops/report.html", "stops/ranking.csv"],
    "fares": ["fares/report.html", "fares/ranking.csv"],
    "best-plan": ["plan/report.html", "plan/search.csv", "plan/best.toml"],
    "calibration": ["fit/report.html", "fit/calibrated.toml"],
}
# The flags that cut a command short in these tests: no further rounds, and a search of half a second.
NO_ROUNDS = ["--set", "compare.rounds=0"]
SHORT_CUTS = {
    "compare": NO_ROUNDS,
    "run": [*NO_ROUNDS, "--set", "solver.iterations=5"],  # for the system optimum, which `clone` does not limit
    "optimise": [*NO_ROUNDS, "--seconds", "0.5"],
    "calibrate": ["--seconds", "0.5"],
}


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def cells(kind):
    return [cell for cell in json.loads(text(NOTEBOOK))["cells"] if cell["cell_type"] == kind]


@functools.cache
def tokens(page):
    prose = "\n\n".join("".join(cell["source"]) for cell in cells("markdown")) if page == NOTEBOOK else text(page)
    return MarkdownIt().enable("table").parse(prose)


def blocks(page, language):
    return [token.content for token in tokens(page) if token.type == "fence" and token.info == language]


def run_cell(source, names):
    """Run Python as a notebook would, and give the HTML or the text of a last expression."""
    tree = ast.parse(source)
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, "<example>", "exec"), names)
    value = last and eval(compile(ast.Expression(last.value), "<example>", "eval"), names)
    return getattr(value, "_repr_html_", value.__repr__)()


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A working folder with the example files, in which every solver stops after a few iterations."""
    for folder in ("feeds", "od_matrices"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)

    def find_quickly(inputs, problem, model, flows, effort, round_, *, is_warm):
        effort = effort.model_copy(update={"iterations": 5})
        return find_equilibrium(inputs, problem, model, flows, effort, round_, is_warm=is_warm)

    monkeypatch.setattr("gtfs_dtue.assignment.pipeline.find_equilibrium", find_quickly)
    return tmp_path


@contextlib.contextmanager
def blank_reports():
    """Write reports with nothing in them. Drawing them takes half of an example's time, and tests/report covers it."""
    with pytest.MonkeyPatch.context() as patch:
        for module in ("study.tasks", "report.page"):
            patch.setattr(f"gtfs_dtue.{module}.extract_case", lambda *_: {})
        for module in ("study.run", "report.page"):
            patch.setattr(f"gtfs_dtue.{module}.render_pages", lambda *_: {"report.html": b""})
        yield


@pytest.fixture(scope="module")
def own_files(tmp_path_factory):
    """Synthetic stand-ins for the reader's files and the demo's results, under the names that the manual gives them."""
    folder = tmp_path_factory.mktemp("own")
    for name, every in (("feed", 10), ("today", 10), ("plan", 5)):
        feed = write_feed(folder / name, trains("L1", "A B C", 5, first="06:00", every=every))
        shutil.make_archive(feed, "zip", feed)
    (folder / "od.csv").write_text("hour,origin,destination,riders\n7,A,C,900\n8,A,C,1500\n9,B,C,300\n")
    (folder / "entries.csv").write_text("station,hour,entries\nA,7,1100\nA,8,1200\n")
    study = {
        "capacity": 900,
        "solver.iterations": 5,
        "demand": {"file": folder / "od.csv", "time_is": "exit", "levels": [1.0, 1.2]},
        "scenarios": {"before": {"feed": folder / "today"}, "after": {"feed": folder / "plan"}},
    }
    with blank_reports():
        demo = gtfs_dtue.run_study(study, folder / "gtfs-dtue-demo")
        gtfs_dtue.write_results(demo.assignments["before", 1.0], folder / "results")
    return folder


def test_the_generated_pages_are_current():
    stale = [name for name, page in make_reference.pages().items() if text(f"docs/reference/{name}") != page]
    assert stale == [], "run docs/make_reference.py"


def test_every_guide_is_run():
    guides = {path.stem for path in ROOT.glob("docs/guides/*.md")}
    assert guides == {*GUIDE_OUTPUTS, "bus-redesign"}  # test_examples.py runs that one in full


@pytest.mark.parametrize("guide", GUIDE_OUTPUTS)
@pytest.mark.slow
@blank_reports()
def test_each_guide_runs_from_top_to_bottom(guide, clone, command):
    for block in (token for token in tokens(f"docs/guides/{guide}.md") if token.type == "fence"):
        if block.info == "toml":
            Path(block.content.splitlines()[0].removeprefix("# ")).write_text(block.content, encoding="utf-8")
        elif block.info == "python":
            run_cell(block.content, {})
        else:
            for program, *words in map(shlex.split, block.content.splitlines()):
                status, _, messages = command(*words, *SHORT_CUTS.get(words[0], []))
                assert (program, status) == ("gtfs-dtue", 0), messages
    assert [name for name in GUIDE_OUTPUTS[guide] if not (clone / "out" / name).is_file()] == []


def test_the_notebook_runs_and_holds_no_outputs(clone, monkeypatch):
    (clone / "docs/guides").mkdir(parents=True)
    monkeypatch.chdir("docs/guides")
    names = {}
    shown = [run_cell("".join(cell["source"]), names) for cell in cells("code")]
    assert any("52,717 of 52,717" in each for each in shown)
    assert (clone / "out/tour.html").is_file()
    assert all((cell["outputs"], cell["execution_count"]) == ([], None) for cell in cells("code"))


@pytest.mark.parametrize("page", [page for page in PAGES if "/guides/" not in page and blocks(page, "python")])
@pytest.mark.slow
def test_each_python_example_runs_and_writes_a_file(page, clone, own_files):
    shutil.copytree(own_files, clone, dirs_exist_ok=True)
    for source in blocks(page, "python"):
        earlier = set(clone.rglob("*"))
        run_cell(source, {})
        assert set(clone.rglob("*")) - earlier


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")])
def test_each_toml_example_fits_the_schema(page):
    for source in blocks(page, "toml"):
        # A fragment gets the table and the feeds that the rest of its study would give.
        study = merge(StudyFile, {"demand.file": "od.csv"}, tomllib.loads(source))
        shown = study.get("scenarios", {})
        bases = {each["based_on"] for each in shown.values() if "based_on" in each} - set(shown)
        scenarios = {name: {} for name in bases} | shown or {"today": {}}
        study["scenarios"] = {name: {"feed": "feed.zip", **each} for name, each in scenarios.items()}
        assert len(read_plan(study).scenarios) >= len(scenarios)


def test_the_demand_pages_tables_are_read(tmp_path):
    *tables, station_map, unmatched = blocks("docs/reference/demand.md", "csv")
    riders = [420 + 655.5, 420 + 655.5, 420 + 655, 1310.4 + 802.1, 1143 + 420]
    periods = tomllib.loads(blocks("docs/reference/demand.md", "toml")[0])
    for table, expected in zip(tables, riders, strict=True):
        (tmp_path / "od.csv").write_text(table)
        demand = gtfs_dtue.read_demand(tmp_path / "od.csv", settings=periods if "AM Peak" in table else None)
        assert demand.rows["riders"].sum() == pytest.approx(expected), table

    feed = write_feed(tmp_path / "feed", trains("L1", "HBR C", 5))
    (tmp_path / "od.csv").write_text("origin,destination,riders\nHarbour East,C,10\nHarbor,C,420\n")
    for table, assigned in ((station_map, 10), (unmatched.replace("Harbor,,", "Harbor,HBR,"), 420)):
        (tmp_path / "map.csv").write_text(table)
        settings = {"demand.stations": tmp_path / "map.csv", "demand.arrive_by": "09:00"}
        run = gtfs_dtue.assign(feed, tmp_path / "od.csv", capacity=1000, settings=settings)
        assert run.riders_assigned == pytest.approx(assigned)


def anchors(page):
    found = tokens(page)
    headings = [found[at + 1].content for at, token in enumerate(found) if token.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each file of the project that a page links to, with the anchor."""
    parts = [part for token in tokens(page) for part in (token, *(token.children or ()))]
    targets = [part.attrs.get("href") or part.attrs.get("src") for part in parts]
    targets += [src for part in parts if "html" in part.type for src in re.findall(r'src="(.+?)"', part.content)]
    local = [url for url in map(urlsplit, filter(None, targets)) if not url.scheme]
    return [((ROOT / page).parent.joinpath(url.path or ROOT / page).resolve(), url.fragment) for url in local]


def test_links_and_anchors_resolve():
    broken = [
        f"{page}: {path.name}#{anchor}"
        for page in (*PAGES, NOTEBOOK)
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def code_spans(page):
    return [part.content for token in tokens(page) for part in token.children or () if part.type == "code_inline"]


def test_the_source_files_that_the_manual_names_exist():
    named = {span for page in PAGES for span in code_spans(page) if re.fullmatch(r"(\w+/)+(\w+\.py)", span)}
    assert "engine/loading.py" in named
    assert [name for name in sorted(named) if not any((top / name).exists() for top in (ROOT, PACKAGE))] == []


@pytest.mark.parametrize(
    "page", ["docs/contributing/architecture.md", "docs/contributing/glossary.md", "docs/model/equilibrium.md"]
)
def test_the_names_that_explain_the_code_are_in_it(page):
    files = [*PACKAGE.rglob("*.py"), ROOT / "tests/conftest.py", ROOT / "pyproject.toml"]
    known = {word for path in files for word in re.findall(r"\w+", path.read_text(encoding="utf-8"))}
    dotted = [span for span in code_spans(page) if re.fullmatch(r"(?!__)[\w.]+", span)]
    named = {word for span in dotted for word in span.split(".")} - {"pyproject", "slow", "browser"}
    assert named
    assert named - known == set()


def test_the_architecture_page_lists_the_layers_in_order():
    contract = tomllib.loads(text("pyproject.toml"))["tool"]["importlinter"]["contracts"][0]
    section = text("docs/contributing/architecture.md").partition("## Packages")[2].partition("\n## ")[0]
    listed = [re.findall(r"\w+", cell) for cell in re.findall(r"^\| (`.+?) \|", section, re.MULTILINE)]
    assert listed == [layer.split(" | ") for layer in contract["layers"]]


def test_the_index_lists_every_page():
    listed = {path for path, _ in links("docs/index.md")} | {(ROOT / "docs/index.md").resolve()}
    assert [page for page in PAGES if page.startswith("docs") and (ROOT / page).resolve() not in listed] == []


def test_the_pages_that_the_source_names_exist():
    sources = [path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")]
    named = {page for source in sources for page in re.findall(r"docs/[\w/-]+\.md", source)}
    assert "docs/reference/settings.md" in named
    assert named - set(PAGES) == set()


def test_the_reference_has_every_command_and_public_name(command):
    commands = re.findall(r"^  (\S+)", command("--help")[1].partition("Commands:")[2], re.MULTILINE)
    assert "assign" in commands
    assert set(commands) <= anchors("docs/reference/commands.md")
    assert {name.lower() for name in gtfs_dtue.__all__} <= anchors("docs/reference/python.md")
