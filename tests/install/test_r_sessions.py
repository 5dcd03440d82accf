"""What takes an R process of its own: starting, restarting, forking and interrupting."""

import os
import shutil
import signal
import sys
import threading
from pathlib import Path

import pytest
from installing import R_FIT, TIMEOUT, finish, run

posix = pytest.mark.skipif(os.name != "posix", reason="needs forks, signals and permissions")

UNCHOSEN = {"RETICULATE_PYTHON": None, "VIRTUAL_ENV": None}
R_DRAW = """
stopifnot(nrow(simulate_responses(1, n = 3)) == 3)
cat(reticulate::py_config()$python)
"""


def test_a_fit_survives_a_restart_and_prints_without_python(rscript):
    finish(rscript(R_FIT + 'saveRDS(list(fit, fscores(fit)), "fit.rds")'))
    again = """
    kept <- readRDS("fit.rds")
    fit <- kept[[1]]
    print(fit)
    summary(fit)
    shown <- list(coef(fit), anova(fit), tidy(fit), glance(fit), plot(fit))
    shown <- plot(fit, type = "path")
    stopifnot(!reticulate::py_available())
    stopifnot(identical(fscores(fit), kept[[2]]), select_model(fit, 1)$nfactors == 1)
    """
    assert "Loadings" in finish(rscript(again))


def test_a_missing_python_or_module_says_what_to_run(rscript, new_python, tmp_path):
    code = """
    said <- tryCatch(simulate_responses("ibp"), sparsemirt_python_error = conditionMessage)
    cat(said)
    """
    output = finish(rscript(code, RETICULATE_PYTHON=tmp_path / "absent"))
    assert "could not be started" in output and "install_sparsemirt()" in output
    python = new_python(bare=True)
    output = finish(rscript(code, RETICULATE_PYTHON=python))
    assert "No module named" in output and "install_sparsemirt()" in output
    assert f"{python} -m pip install" in output and '"numba>=' in output
    assert "because RETICULATE_PYTHON names it" in output


@pytest.mark.parametrize(
    ("folder", "variable", "reason"),
    [
        ("r-reticulate", None, 'it is the environment "r-reticulate"'),
        ("chosen", "RETICULATE_PYTHON_FALLBACK", "RStudio's settings"),
    ],
)
def test_another_python_is_named_and_the_remedy_works(
    rscript, new_python, tmp_path, folder, variable, reason
):
    other, ours = tmp_path / folder, tmp_path / "r-sparsemirt"
    run(sys.executable, "-m", "venv", "--without-pip", other)
    chosen = {**UNCHOSEN, "WORKON_HOME": tmp_path, "PIP_NO_INDEX": 1}
    chosen |= {variable: other / "bin/python"} if variable else {}
    code = 'cat(tryCatch(simulate_responses("ibp"), sparsemirt_python_error = conditionMessage))'
    output = finish(rscript(code, **chosen))
    assert f"{other}/bin/python lacks" in output and reason in output

    (remedy,) = [line for line in output.splitlines() if "install_sparsemirt()" in line]
    borrowing(ours, new_python)
    output = finish(rscript(f"{remedy}\n{R_DRAW}", **chosen))
    assert output.endswith(str(ours / "bin/python"))


def borrowing(home, new_python):
    """Makes an environment in which pip has nothing to download, and gives its packages' folder."""
    run(new_python(), "-m", "venv", "--without-pip", home)
    (borrowed,) = new_python().parents[1].rglob("lib/*/site-packages/borrowed.pth")
    return Path(shutil.copy(borrowed, next(home.glob("lib/*/site-packages")))).parent


def test_the_installers_environment_is_found(rscript, new_python, tmp_path):
    home, seen = tmp_path / "r-sparsemirt", tmp_path / "version"
    site = borrowing(home, new_python)
    witness = f"import sys; 'pip' in sys.orig_argv and open({str(seen)!r}, 'w').write(sys.version)"
    (site / "witness.pth").write_text(witness)
    code = "install_sparsemirt(files = FALSE)" + R_DRAW
    output = finish(rscript(code, PIP_NO_INDEX=1, WORKON_HOME=tmp_path, **UNCHOSEN))
    assert "already satisfied: numba" in output
    assert output.endswith(str(home / "bin/python"))
    # Under R's library path, pip could have run on the system's libpython.
    assert seen.read_text() == sys.version


@posix
@pytest.mark.skipif(sys.platform == "darwin", reason="Accelerate can crash after a fork")
def test_forks_and_clusters_work_after_a_fit(rscript):
    code = """
    refit <- function(seed, responses) sparsemirt::sparse_mirt(responses, seed = seed)$loglik
    serial <- lapply(1:2, refit, responses)
    stopifnot(identical(parallel::mclapply(1:2, refit, responses, mc.cores = 2), serial))
    cluster <- parallel::makePSOCKcluster(1, master = "127.0.0.1")
    stopifnot(identical(parallel::parLapply(cluster, 1:2, refit, responses), serial))
    stopifnot(identical(parallel::clusterCall(cluster, predict, fit)[[1]], predict(fit)))
    parallel::stopCluster(cluster)
    cat("same")
    """
    assert finish(rscript(R_FIT + code)).endswith("same")


@posix
def test_progress_shows_at_once_and_an_interrupt_leaves_r_usable(rscript):
    code = """
    tryCatch(
      sparse_mirt(responses, 2, method = "gibbs", control = list(burn_in = 1e9), verbose = TRUE),
      interrupt = function(e) cat("interrupted\\n")
    )
    stopifnot(identical(sparse_mirt(responses, seed = 1)$slopes, fit$slopes))
    cat("usable")
    """
    process = rscript(R_FIT + code)
    watchdog = threading.Timer(TIMEOUT, process.kill)
    watchdog.start()
    try:
        assert any("burn-in" in line for line in process.stdout)
    finally:
        watchdog.cancel()
    process.send_signal(signal.SIGINT)
    output = finish(process)
    assert "interrupted" in output and output.endswith("usable")


def test_nothing_is_written_to_the_library(rscript, r_library):
    def contents():
        return {path: path.stat().st_mtime_ns for path in r_library.rglob("*")}

    before = contents()
    finish(rscript(R_FIT))
    assert contents() == before


def test_damage_to_the_unpacked_code_is_mended(rscript, tmp_path):
    cache = {"R_USER_CACHE_DIR": tmp_path / "cache", "PYTHONDONTWRITEBYTECODE": None}
    finish(rscript(R_DRAW, **cache))
    for pattern in ("fits.py", "wording.*.pyc"):
        (path,) = (tmp_path / "cache").rglob(f"bridge/**/{pattern}")
        path.write_bytes(path.read_bytes()[:100])
    finish(rscript(R_DRAW, **cache))
