"""Each of the four ways to install ends in a copy that fits."""

import sys
from pathlib import Path

import pytest
from installing import R_FIT, finish, run

R_SOURCE = 'cat(reticulate::import("sparsemirt")$`__file__`)'


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_python(route, clone, new_python, tmp_path):
    python, pip = new_python(), [sys.executable, "-m", "pip"]
    if route == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, clone)
    (source,) = tmp_path.glob("*.whl") if route == "wheel" else [f"git+{clone.as_uri()}"]
    run(*pip, "--python", python, "install", "--no-deps", "--ignore-installed", source)

    found = run(python, "-c", "import sparsemirt; print(sparsemirt.__path__[0])", cwd=tmp_path)
    package = Path(found.strip())
    assert package.is_relative_to(python.parents[1])
    job = """from sparsemirt import simulate, sparse_mirt
fit = sparse_mirt(simulate("overlap", n=400, nitems=24, nfactors=2, seed=1))
print(fit.summary()._repr_html_())"""
    assert "2 factors, 24 items" in run(python, "-c", job, cwd=tmp_path)
    assert "sparsemirt" in run(python.with_name("sparsemirt"), "--version")


def test_r_from_a_tarball(rscript, r_cache):
    output = finish(rscript(f"{R_FIT}\nsummary(fit)\n{R_SOURCE}"))
    assert "2 factors, 24 items" in output
    assert Path(output.splitlines()[-1]).is_relative_to(r_cache)


def test_r_installs_with_no_shell(clone):
    """On Windows, R would run these with programs that only Rtools has."""
    assert not [p.name for name in ("configure*", "cleanup*", "src") for p in clone.glob(name)]


def test_r_from_git(rscript, clone, r_cache, tmp_path):
    library = tmp_path / "library"
    library.mkdir()
    install = """given <- commandArgs(TRUE)
remotes::install_git(given[1], git = "external", lib = given[2], dependencies = FALSE)"""
    run("Rscript", "-e", install.replace("\n", "; "), clone.as_uri(), library)
    output = finish(rscript(R_FIT + R_SOURCE, library))
    assert Path(output.splitlines()[-1]).is_relative_to(r_cache)
