import base64
import functools
import html
import http.server
import json
import os
import re
import shutil
import subprocess
import threading
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from made_fits import blocks, fit_of
from sparsemirt import DataError, SparseMirtWarning, simulate, sparse_mirt
from sparsemirt.present import report as reporting

NAMES = ["<script>alert(1)</script>", '"><img src=x>', "=1+1 & {{ 7 }}", r"$\x$ é", "性格", "a`b`c"]
FACTORS = ["<b>one</b>", "$t^$"]

# Opens the report in a frame, and writes down what the browser made of it.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><body><iframe src="report.html" width="420" onload="
  const page = this.contentDocument;
  document.body.textContent = JSON.stringify({
    cells: [...page.querySelectorAll('td, th')].map(cell => cell.textContent),
    tags: [...page.querySelectorAll('*')].map(element => element.localName),
    images: [...page.images].map(image => image.naturalWidth),
    dead: [...page.links].filter(link => !page.querySelector(link.hash)).length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  })"></iframe>"""


@pytest.fixture(scope="module")
def fit():
    slopes = blocks([1.2] * 3, [1.1] * 3)
    data = simulate(slopes, n=300, itemtype="graded", ncategories=3).set_axis(NAMES, axis=1)
    worded = pd.CategoricalDtype(["<i>low", "$mid^$", "_high"], ordered=True)
    data = data.apply(lambda item: pd.Categorical.from_codes(item.astype(int), dtype=worded))
    pattern = pd.DataFrame(1.0 * (slopes != 0), NAMES, FACTORS)
    with pytest.warns(SparseMirtWarning, match="Left out"):
        return sparse_mirt(data.assign(**{"<u>flat": 1}), pattern=pattern, correlated=True)


@pytest.fixture(scope="module")
def page(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    fit.report(path, se=True)
    return path


@pytest.fixture
def chromium(tmp_path):
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    if not found:
        pytest.skip("needs Chromium on the PATH")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def run(*arguments):
        command = [found, *flags, f"--user-data-dir={tmp_path / 'profile'}", *arguments]
        return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()

    return run


def figures(text):
    sources = re.findall(r'<img src="data:image/svg\+xml;base64,([^"]+)"', text)
    return [ElementTree.fromstring(base64.b64decode(source)) for source in sources]


def test_users_text_stays_text_in_tables_and_figures(fit, page):
    text = page.read_text("utf-8")
    for markup in (text, fit.summary()._repr_html_()):
        assert not re.search(r"<(script|b|i|u)>|<img src=x", markup)
        assert all(name in html.unescape(markup) for name in [*NAMES, *FACTORS, "<u>flat"])
    loadings, _, item_curves, wright, scores = (set(figure.itertext()) for figure in figures(text))
    assert loadings >= {*NAMES, *FACTORS} and wright >= set(FACTORS)
    assert item_curves >= {"<i>low", "$mid^$", "_high"} and scores >= set(FACTORS)


def test_it_refers_to_nothing_outside_itself(page):
    text = page.read_text("utf-8")
    targets = re.findall(r'(?:src|href)="([^"]*)', text)
    for figure in figures(text):
        for element in figure.iter():
            targets += [value for key, value in element.items() if key.endswith("href")]
    assert targets and all(target.startswith(("#", "data:")) for target in targets)
    assert "url(" not in text and "@import" not in text


def test_item_parameters_come_with_their_standard_errors(fit, page):
    text, errors = " ".join(html.unescape(page.read_text("utf-8")).split()), fit.standard_errors()
    slope = f"{FACTORS[0]} {fit.slopes.iloc[0, 0]:.2f} ({errors.slopes.iloc[0, 0]:.2f})"
    assert slope in text
    assert f"{fit.intercepts.iloc[5, 1]:.2f} ({errors.intercepts.iloc[5, 1]:.2f})" in text


def test_a_browser_shows_it_whole_without_fetching_anything(page, chromium):
    (page.parent / "probe.html").write_text(PROBE)
    requested = set()

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requested.add(getattr(self, "path", "/probe.html"))

    handler = functools.partial(Handler, directory=page.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            dom = chromium("--dump-dom", f"http://127.0.0.1:{server.server_port}/probe.html")
        finally:
            server.shutdown()
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    assert requested - {"/favicon.ico"} == {"/probe.html", "/report.html"}
    assert set(seen["cells"]) >= {*NAMES, *FACTORS}
    assert not {"script", "b", "i", "u"} & set(seen["tags"])
    assert len(seen["images"]) == 5 and min(seen["images"]) > 100
    assert seen["dead"] == 0 and seen["overflow"] == 0


def test_it_prints_on_a_few_pages(page, chromium, tmp_path):
    chromium(f"--print-to-pdf={tmp_path / 'report.pdf'}", page.as_uri())
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes())) <= 6


def test_a_long_test_without_responses_lists_every_item(tmp_path):
    fit = fit_of(blocks(*[[1.0] * 70] * 5))
    fit.report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert all(text.count(f">{name}</td>") == 2 for name in fit.items.index)
    assert len(figures(text)) == 4


def test_no_factors_and_every_item_type(tmp_path):
    fit = fit_of(np.zeros((3, 0)), types=["2PL", "continuous", "count"], nfactors=0)
    fit.report(tmp_path / "report.html")
    cells = re.findall(r"<td[^>]*>([^<]*)", (tmp_path / "report.html").read_text("utf-8"))
    assert cells[6:12] == ["i2", "continuous", "500", "", "10", "1"]


def test_a_failure_leaves_the_old_file(fit, tmp_path, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(reporting, "plot", interrupted)
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        fit.report(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
    with pytest.raises(DataError, match="Cannot write"):
        fit.report(tmp_path / "nowhere" / "report.html")
