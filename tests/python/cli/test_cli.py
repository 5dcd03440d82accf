import inspect
import os
import signal
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from shell import read_table, shell  # noqa: F401
from sparsemirt import __version__, compare, load, read_responses, simulate, sparse_mirt
from sparsemirt.cli.arguments import parse
from sparsemirt.cli.diagnostics import FILES
from sparsemirt.cli.tables import TABLES
from sparsemirt.estimate.outcome import Control

# ruff: noqa: F811

SLOPES = pd.DataFrame(np.kron(np.eye(2), np.full((5, 1), 1.3)), list("abcdefghij"), ["x", "y"])
DATA = simulate(SLOPES, n=300)
COMMAND = [sys.executable, "-m", "sparsemirt"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, links and named pipes")


@pytest.fixture(autouse=True)
def data_file(shell):
    DATA.to_csv("data.csv", index=False)


def test_help_and_version_load_no_heavy_library(shell):
    assert shell("--version").out == f"sparsemirt {__version__}\n"
    for command in ("fit", "score", "simulate"):
        assert command in shell("--help").out and "--out" in shell(command, "--help").out
    timed = [sys.executable, "-X", "importtime", *COMMAND[1:], "fit", "--help"]
    imports = subprocess.run(timed, capture_output=True, text=True, check=True).stderr
    assert "sparsemirt.cli" in imports and "numpy" not in imports


def test_every_argument_has_a_flag():
    wanted = {field.name for field in fields(Control)}
    for function in (sparse_mirt, read_responses):
        wanted.update(list(inspect.signature(function).parameters)[1:])
    assert wanted - set(vars(parse(["fit", "file"]))) == {"control"}


def test_a_plain_fit_prints_its_summary_and_writes_nothing(shell):
    run = shell("fit", "data.csv")
    assert (run.status, run.err, os.listdir()) == (0, "", ["data.csv"])
    assert "2 traits" in run.out and "fit." not in run.out.replace("fit.\n", "")


def test_the_folder_holds_what_python_gives(shell):
    flags = ["--se", "--stability", 3, "--fit-indices", "--residuals", "--reliability"]
    flags += ["--item-fit", "--person-fit", "--modification-indices"]
    run = shell("fit", "data.csv", "--out", "a/b", *flags, "--identification", report=True)
    assert run.status == 0
    os.chdir("a/b")
    without_groups = set(FILES) - {"invariance.csv"}
    assert set(os.listdir()) == {"fit.sparsemirt", "report.html", *TABLES, *without_groups}
    fit = sparse_mirt(DATA)
    assert_frame_equal(load("fit.sparsemirt").slopes, fit.slopes)
    assert load("fit.sparsemirt")._state.responses is None
    assert_frame_equal(read_table("loadings.csv"), fit.loadings.join(fit.communalities))
    assert_frame_equal(read_table("path.csv"), fit.path, check_index_type=False)
    assert compare(pd.read_csv("parameters.csv"), fit).intercept_mse < 1e-20
    np.testing.assert_allclose(read_table("scores.csv"), fit.scores(se=True), atol=1e-12)

    np.testing.assert_allclose(read_table("standard_errors.csv").se, fit.standard_errors().table.se)
    np.testing.assert_allclose(pd.read_csv("fit_indices.csv").iloc[0], fit.fit_indices())
    np.testing.assert_allclose(read_table("reliability.csv"), fit.reliability())
    upper = pd.read_csv("stability_loadings.csv").pivot(index="item", columns="factor")["upper"]
    np.testing.assert_allclose(upper, fit.stability(3).upper)
    pairs, residuals = pd.read_csv("residuals.csv"), fit.residuals()
    assert len(pairs) == 45 and pairs.residual.abs().is_monotonic_decreasing
    np.testing.assert_allclose(pairs.residual, [residuals.loc[a, b] for a, b, _ in pairs.values])
    assert "3 resamples" in Path("report.html").read_text("utf-8")
    for words in ("3 resamples", "RMSEA_95", "residual correlations", "empirical", "Row deletion"):
        assert words in run.out


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        (
            "--factors 2 --correlated --link logit --seed 3 --threads 1 --itemtype graded",
            {"nfactors": 2, "correlated": True, "link": "logit", "seed": 3, "itemtype": "graded"},
        ),
        (
            "--max-factors 3 --lambda0 2,20 --lambda1 0.3 --alpha 1 --tol 0.01 --start random",
            {"max_factors": 3, "lambda0": [2, 20], "lambda1": 0.3, "alpha": 1}
            | {"control": {"tol": 0.01, "start": "random"}},
        ),
        (
            "--method sun --lambda0 20 --draws 8 --max-iter 3 --reset-negative --no-expand",
            {"method": "sun", "lambda0": 20}
            | {"control": {"draws": 8, "max_iter": 3, "reset_negative": True, "expand": False}},
        ),
        (
            "--method gibbs --factors 2 --draws 20 --burn-in 9 --chains 2 --prior normal "
            "--triangular",
            {"method": "gibbs", "nfactors": 2}
            | {
                "control": dict(draws=20, burn_in=9, chains=2, prior="normal", triangular=True),
            },
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")
def test_flags_mean_what_the_arguments_do(flags, arguments, shell):
    run = shell("fit", "data.csv", "--out", "out", "--save-responses", *flags.split())
    assert run.status == 0 and "=`" not in run.out + run.err
    sparse_mirt(DATA, **arguments).save("expected", responses=True)
    assert Path("out/fit.sparsemirt").read_bytes() == Path("expected").read_bytes()


def test_a_pattern_and_weights_come_from_files(shell):
    pattern, weights = (SLOPES != 0).astype(float), np.arange(300) % 3 + 1
    pattern.loc["a", "y"] = np.nan
    pattern[::-1].to_csv("pattern.csv", sep=";")
    DATA.assign(w=weights).to_csv("data.csv", index=False)
    flags = ["--pattern", "pattern.csv", "--weights", "w", "--keep", "[a-j]"]
    assert shell("fit", "data.csv", "--out", "out", *flags).status == 0
    expected = sparse_mirt(DATA, pattern=pattern, weights=weights)
    assert_frame_equal(load("out/fit.sparsemirt").slopes, expected.slopes)
    assert shell("score", "out", "data.csv").err == ""


def test_a_fit_starts_from_a_saved_one_or_from_a_table(shell):
    shell("fit", "data.csv", "--out", "first")
    for start in ("first", "first/fit.sparsemirt", "first/parameters.csv", "first/loadings.csv"):
        assert shell("fit", "data.csv", "--start", start, "--out", "out").status == 0
        given = load("out/fit.sparsemirt")._state.settings.control.start
        table = "loadings" if "loadings" in start else "slopes"
        np.testing.assert_allclose(given, getattr(load("first/fit.sparsemirt"), table))


def test_a_fit_without_factors_is_written_and_scores_nothing(shell):
    flags = ["--se", "--fit-indices", "--residuals", "--reliability", "--identification"]
    assert shell("fit", "data.csv", "--factors", 0, "--out", "out", *flags).status == 0
    run = shell("score", "out", "data.csv")
    assert run.table.shape == (300, 0) and "no factors" in run.err


def test_progress_goes_to_standard_error_on_request(shell):
    loud, quiet = (shell("fit", "data.csv", flag) for flag in ("--verbose", "--quiet"))
    assert loud.err and not quiet.err and loud.out == quiet.out


def test_a_diagnostic_that_is_refused_does_not_lose_the_fit(shell, monkeypatch):
    monkeypatch.setattr("sparsemirt.Fit.residuals", lambda fit: fit.coef("no such metric"))
    run = shell("fit", "data.csv", "--out", "out", "--residuals", "--reliability")
    assert run.status == 2 and "--residuals was left out" in run.err and "2 traits" in run.out
    assert Path("out/reliability.csv").exists()


def test_tables_of_an_earlier_fit_are_pointed_out(shell):
    shell("fit", "data.csv", "--out", "out", "--reliability")
    assert "'reliability.csv'" in shell("fit", "data.csv", "--out", "out").err


def test_simulate_gives_what_python_does(shell):
    flags = "-n 50 --items 9 --factors 2 --categories 3 --link logit --sigma 2 --missing 0.1"
    more = "--factor-cor -0.4 --itemtype item1=count --seed 5 --truth truth.csv --out new.csv"
    assert shell("simulate", "mixed", *flags.split(), *more.split()).status == 0
    responses, truth = simulate(
        "mixed",
        **dict(n=50, nitems=9, nfactors=2, ncategories=3, link="logit", sigma=2, missing=0.1),
        **dict(factor_cor=[[1, -0.4], [-0.4, 1]], itemtype={"item1": "count"}, seed=5),
        return_truth=True,
    )
    assert_frame_equal(pd.read_csv("new.csv"), responses, check_dtype=False)
    assert_frame_equal(read_table("truth.csv"), truth)
    assert ".0," not in Path("new.csv").read_text()

    Path("cor.csv").write_text("factor,F1,F2\nF1,1,0.5\nF2,0.5,1\n")
    again = shell("simulate", "truth.csv", "-n", 20, "--factor-cor", "cor.csv").table
    expected = simulate(truth, n=20, factor_cor=[[1, 0.5], [0.5, 1]])
    np.testing.assert_allclose(again.reset_index(), expected)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", ["required"]),
        ("fit data.csv --factor 2", ["unrecognized", "--factor"]),
        ("fit data.csv --factors two", ["--factors", "'two'"]),
        ("fit data.csv --factors -1", ["--factors must be a whole number"]),
        ("fit data.csv --factors 3 --max-factors 2", ["--factors 3, --max-factors 2"]),
        ("fit data.csv --lambda0 1,x", ["--lambda0", "numbers"]),
        ("fit data.csv --lambda0 0.1", ["--lambda0", "--lambda1"]),
        ("fit data.csv --tol nan", ["--tol must be a positive number"]),
        ("fit data.csv --burn-in 5", ["--method auto does not use --burn-in"]),
        ("fit data.csv --method gibbs --link probit", ["gibbs does not take --link probit"]),
        ("fit data.csv --stability 1", ["--stability must"]),
        ("fit data.csv --weights w", ["--weights must name a column"]),
        ("fit data.csv --itemtype 4PL", ["--itemtype", "'4PL'"]),
        ("fit data.csv --itemtype z=count", ["--itemtype", "'z'"]),
        ("fit data.csv --itemtype graded,a=count", ["'graded' alone"]),
        ("fit data.csv --drop z", ["--drop", "'z'"]),
        ("fit data.csv --missing 1,,2", ["--missing", "list"]),
        ("fit data.csv --order low,high", ["--order", "no column of text"]),
        ("fit data.csv --order low,LOW", ["--order", "distinct"]),
        ("fit data.csv --start spectrall", ["--start", "'spectrall'"]),
        ("fit data.csv --pattern absent.csv", ["--pattern", "'absent.csv'"]),
        ("fit data.csv --pattern data.csv", ["--pattern must have a row for each"]),
        ("fit data.csv --sheet 2", ["--sheet does not apply"]),
        ("fit data.csv --encoding klingon", ["--encoding", "klingon"]),
        ("fit data.csv --save-responses", ["needs --out"]),
        ("fit data.csv --out data.csv", ["--out needs a folder"]),
        ("fit absent.csv", ["'absent.csv'"]),
        ("fit .", ["Cannot read"]),
        ("score absent data.csv", ["'absent'"]),
        ("score data.csv data.csv", ["file that sparsemirt saved"]),
        ("score fit data.csv --out ./data.csv", ["must not overwrite an input"]),
        ("score fit data.csv --out .", ["is a folder"]),
        ("simulate ibb", ["'ibp'", "'ibb'"]),
        ("simulate ibp -n 0", ["--persons must"]),
        ("simulate ibp --items 4", ["--items is 4", "--factors is 5"]),
        ("simulate ibp --factor-cor 2", ["--factor-cor", "positive definite"]),
        ("simulate ibp --out a --truth ./a", ["two files"]),
        ("simulate data.csv --truth data.csv", ["must not overwrite an input"]),
    ],
)
def test_mistakes_exit_2_and_name_the_flag(line, words, shell):
    shell(*line.split()).assert_refused(*words)
    assert os.listdir() == ["data.csv"]


def test_warnings_name_flags_too(shell):
    gibbs = ["--method", "gibbs", "--factors", 2, "--draws", 8, "--burn-in", 0]
    for flags, advice in ((gibbs, "Raise --draws"), (["--max-iter", 1], "Raise --max-iter")):
        run = shell("fit", "data.csv", *flags)
        assert advice in run.err and "--control" not in run.err + run.out


def test_an_order_that_lacks_an_answer_names_it(shell):
    DATA.assign(a=["low", "mid", "hihg"] * 100).to_csv("data.csv", index=False)
    shell("fit", "data.csv", "--order", "low,mid,high").assert_refused("'a' also has 'hihg'")


@posix
def test_an_input_is_not_overwritten_under_any_name(shell):
    before = Path("data.csv").read_bytes()
    for link in (os.symlink, os.link):
        link("data.csv", "scores.csv")
        shell("fit", "data.csv", "--out", ".").assert_refused("overwrite", "scores.csv")
        os.remove("scores.csv")
    assert os.listdir() == ["data.csv"] and Path("data.csv").read_bytes() == before


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt(), 130), (OSError("full"), 2)])
def test_a_write_that_stops_leaves_the_old_file(error, status, shell, monkeypatch):
    def stop_half_way(_, stream, **__):
        stream.write(b"half")
        raise error

    Path("old.csv").write_text("old")
    monkeypatch.setattr(pd.DataFrame, "to_csv", stop_half_way)
    assert shell("simulate", "mixed", "--out", "old.csv").status == status
    assert sorted(os.listdir()) == ["data.csv", "old.csv"] and Path("old.csv").read_text() == "old"
    assert signal.getsignal(signal.SIGINT) != signal.SIG_DFL


@posix
def test_a_closed_pipe_ends_it_quietly():
    line = [*COMMAND, "simulate", "ibp", "-n", "2000"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.read(5) == b"item1"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@posix
def test_ctrl_c_ends_it_quietly():
    os.mkfifo("pipe")
    # As at a terminal, even if the tests were started with interrupts ignored.
    program = (
        "import signal, sparsemirt.cli; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "sparsemirt.cli.main(['fit', 'pipe'])"
    )
    process = subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE)
    with process, open("pipe", "wb"):  # It opens once the command is reading.
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"", -signal.SIGINT)


@posix
def test_ctrl_c_while_writing_removes_the_unfinished_file():
    program = (
        "import signal, pandas, sparsemirt.cli; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        "pandas.DataFrame.to_csv = lambda *_, **__: signal.raise_signal(signal.SIGINT); "
        "sparsemirt.cli.main(['simulate', 'mixed', '--out', 'new.csv'])"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True)
    assert (run.returncode, run.stderr, os.listdir()) == (-signal.SIGINT, b"", ["data.csv"])


def test_traits_levels_and_syntax(shell):
    run = shell("fit", "data.csv", "--out", "results", "--syntax", "mirt")
    fit = sparse_mirt(DATA)
    assert run.out == fit.syntax("mirt") + "\n"
    table = read_table("results/traits.csv")
    assert table.trait.tolist() == table.level_2.tolist() == fit.traits.tolist()
    assert "The items measure" not in shell("fit", "data.csv", "--retain", "all").out
