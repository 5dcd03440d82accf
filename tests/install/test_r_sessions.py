"""What takes an R process of its own: starting, restarting, forking and interrupting."""

import os
import shutil
import signal
import sys
import threading

import pytest
from installing import R_FIT, TIMEOUT, finish, lend_kernels, run
from numba.core.caching import UserWideCacheLocator

posix = pytest.mark.skipif(os.name != "posix", reason="needs forks, signals and permissions")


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
    assert f'"{python}" -m pip install' in output and '"numba>=' in output


def test_the_installers_environment_is_found(rscript, new_python, tmp_path):
    """pip finds nothing to download, because the environment borrows our own packages."""
    home = tmp_path / "r-sparsemirt"
    run(new_python(), "-m", "venv", "--without-pip", home)
    (borrowed,) = new_python().parents[1].rglob("lib/*/site-packages/borrowed.pth")
    site, seen = next(home.glob("lib/*/site-packages")), tmp_path / "version"
    shutil.copy(borrowed, site)
    witness = f"import sys; 'pip' in sys.orig_argv and open({str(seen)!r}, 'w').write(sys.version)"
    (site / "witness.pth").write_text(witness)
    chosen = {"RETICULATE_PYTHON": None, "VIRTUAL_ENV": None, "WORKON_HOME": tmp_path}
    code = """
    install_sparsemirt(files = FALSE)
    stopifnot(nrow(simulate_responses(1, n = 3)) == 3)
    cat(reticulate::py_config()$python)
    """
    output = finish(rscript(code, PIP_NO_INDEX=1, **chosen))
    assert "already satisfied: numba" in output
    assert output.endswith(str(home / "bin/python"))
    # Under R's library path, pip could have run on the system's libpython.
    assert seen.read_text() == sys.version


@posix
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


@posix
def test_a_read_only_library_works(rscript, r_library, tmp_path):
    """The kernels are then kept in the user's cache."""
    # Root writes anywhere, unless it gives up that right.
    wrapper = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if wrapper and not shutil.which("setpriv"):
        pytest.skip("needs setpriv, or a user other than root")
    library, cache = tmp_path / "library", tmp_path / "cache"
    shutil.copytree(r_library, library, ignore=shutil.ignore_patterns("__pycache__"))
    subpath = UserWideCacheLocator.get_suitable_cache_subpath
    lend_kernels(
        library / "sparsemirt/python/sparsemirt",
        lambda folder: cache / "numba" / subpath(str(folder / "module.py")),
    )
    run("chmod", "-R", "a-w", library)
    try:
        process = rscript(R_FIT + 'cat("fitted")', library, wrapper, XDG_CACHE_HOME=cache)
        assert finish(process).endswith("fitted")
    finally:
        run("chmod", "-R", "u+w", library)
    assert not list(library.rglob("__pycache__"))
