"""The report in headless Chromium. It runs no script of its own, so a page around it does the measuring."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from quadspark.analyses.report.writing import write_report
from tests.analyses.results import HOSTILE, hostile, report, stored
from tests.variations.test_command import FORMAT_2

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
FLAGS += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
DESKTOP, PHONE = 1280, 360
MEASURE = """
<pre></pre>
<script>
onload = () => document.querySelector("pre").textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(
  ({contentDocument: page, contentWindow: view}) => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    plots: [...page.images].map(({naturalWidth, alt, x, width}) => ({drawn: naturalWidth > 0, alt, left: x, width})),
    ids: [...page.querySelectorAll("th code")].map(cell => cell.textContent),
    injected: page.querySelectorAll("script, b, [onerror]").length,
    requests: view.performance.getEntriesByType("resource").map(entry => entry.name),
  })));
</script>
"""

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH")]


@pytest.fixture(scope="module")
def seen(tmp_path_factory, miserables, women):
    """What the browser made of each page at each width."""
    home = tmp_path_factory.mktemp("browser")
    wide = stored(home / ("long" * 40), [(a * 200, b * 200) for a in "ab" for b in "cd"])
    results = {"weighted": miserables, "bipartite": women, "hostile": hostile(home), "long names": wide}
    results["all variations"] = Path(shutil.copytree(FORMAT_2 / "parquet", home / "variations"))
    return measured({name: report(result) for name, result in results.items()}, home)


def measured(pages, home):
    views = [(name, width) for name in pages for width in (DESKTOP, PHONE)]
    frames = "".join(f'<iframe width="{width}" srcdoc="{html.escape(pages[name])}"></iframe>' for name, width in views)
    (home / "frames.html").write_text(f'<meta charset="utf-8">{frames}{MEASURE}', encoding="utf-8")
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={home / 'profile'}", "--dump-dom", (home / "frames.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300).stdout
    return dict(zip(views, json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1])), strict=True))


def test_no_page_scrolls_sideways_or_asks_for_anything(seen):
    assert {view: (page["overflow"], page["requests"]) for view, page in seen.items()} == dict.fromkeys(seen, (0, []))


@pytest.mark.parametrize(("name", "count"), [("weighted", 6), ("bipartite", 8), ("all variations", 12)])
@pytest.mark.parametrize(("width", "columns"), [(DESKTOP, 2), (PHONE, 1)])
def test_plots_are_drawn_at_a_readable_size(seen, name, count, width, columns):
    plots = seen[name, width]["plots"]
    assert len(plots) == count
    assert all(plot["drawn"] and plot["alt"] and plot["width"] >= 300 for plot in plots)
    assert len({plot["left"] for plot in plots}) == columns


@pytest.mark.slow
def test_a_comparison_fits_both_screens(tmp_path, miserables, women):
    wide = stored(tmp_path / ("long" * 40), [(a * 200, b * 200) for a in "ab" for b in "cde"], "--bipartite")
    results = [miserables, women, hostile(tmp_path), wide, FORMAT_2 / "parquet"]
    pages = {}
    for count in (2, 5):
        write_report(results[-count:], tmp_path / "page.html")
        pages[count] = (tmp_path / "page.html").read_text(encoding="utf-8")
    for page in measured(pages, tmp_path).values():
        assert (page["overflow"], page["requests"], page["injected"]) == (0, [], 0)
        assert len(page["plots"]) >= 4 and all(plot["drawn"] and plot["width"] >= 140 for plot in page["plots"])


def test_ids_read_as_they_were_written(seen):
    page = seen["hostile", DESKTOP]
    assert set(page["ids"]) == set(HOSTILE)
    assert page["injected"] == 0
