"""The examples in the README and the tutorials run, and print what the pages show."""

import re
import shutil
import subprocess

import pytest

from places import ROOT


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)
    assert found
    return found


def assert_shown(page, printed):
    """The title and the traits' items. Figures may differ in the last digit between machines."""
    lines = blocks(page, "text")[0].splitlines()
    assert lines[0] in printed
    for line in (line for line in lines if re.match(r"F\d +\d+  \w", line)):
        items = set(re.findall(r"[ACENO]\d", line))
        assert any(set(re.findall(r"[ACENO]\d", own)) == items for own in printed.splitlines())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    asked = ["Rscript", "-e", "stopifnot(nzchar(system.file(package = 'psych')))"]
    if not shutil.which("Rscript") or subprocess.run(asked, capture_output=True).returncode:
        pytest.skip("needs R with psych, which has the data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_in_python(folder, capsys):
    subprocess.run(blocks("docs/tutorial-python.md", "sh")[0], shell=True, check=True)
    for page in ("README.md", "docs/tutorial-python.md"):
        exec("\n".join(blocks(page, "python")), {})
        assert_shown(page, capsys.readouterr().out)
    assert (folder / "report.html").stat().st_size > 10_000


def test_in_r(folder):
    pages = ("README.md", "docs/tutorial-r.md")
    code = '\nwriteLines("NEXT PAGE")\n'.join("\n".join(blocks(page, "r")) for page in pages)
    loading = f"pkgload::load_all('{ROOT.as_posix()}', export_all = FALSE, helpers = FALSE)\n"
    (folder / "pages.R").write_text(loading + code, encoding="utf-8")
    done = subprocess.run(["Rscript", "pages.R"], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    for page, printed in zip(pages, done.stdout.split("NEXT PAGE"), strict=True):
        assert_shown(page, printed)
    assert (folder / "report.html").stat().st_size > 10_000
