from benchmarks.publish import publish


def test_a_benchmark_rewrites_only_its_own_tables(tmp_path):
    page = "Text.\n\n<!-- figures: one 2 -->\n\n{}\nMore.\n\n<!-- figures: other 1 -->\n\n| Kept |\n"
    (tmp_path / "page.md").write_text(page.format("| Old |\n|---|\n| 1 |\n"))
    publish("one", [["| Unused |"], ["| New |", "|---|"]], tmp_path)
    assert (tmp_path / "page.md").read_text() == page.format("| New |\n|---|\n")
