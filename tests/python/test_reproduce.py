"""reproduce/run.py, on small simulated files with the real ones' names."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sparsemirt import simulate

REPRODUCE = Path(__file__).resolve().parents[2] / "reproduce"


def reproduce(*arguments):
    command = [sys.executable, REPRODUCE / "run.py", "--peers", "recorded", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")


def test_a_quick_run_writes_every_section_and_says_what_it_skipped(tmp_path):
    for name in ("overlap", "ibp"):
        responses, truth = simulate(name, n=400, nitems=24, nfactors=2, return_truth=True)
        responses.to_csv(tmp_path / f"{name}.csv", index=False)
        truth.to_csv(tmp_path / f"{name}_truth.csv")
    names = {
        "qol_binary": ["global", *(f"{s}{j}" for s in ("family", "health") for j in range(6))],
        "dese_grade10": pd.read_csv(REPRODUCE / "paper_dese.csv", comment="#").item[15:27],
    }
    for name, items in names.items():
        responses = simulate(
            pd.DataFrame(np.ones((len(items), 1)), items), np.zeros(len(items)), n=150
        )
        responses.to_csv(tmp_path / f"{name}.csv", index=False)

    done = reproduce("--data", tmp_path, "--out", tmp_path / "out", "--quick")
    assert done.returncode == 0, done.stderr
    text = (tmp_path / "out" / "validation.md").read_text(encoding="utf-8")
    assert text.count("\n## ") == 9
    assert "**Overlapping factors.** The default recovers the truth (K = 2," in text
    figures = re.findall(r"\]\((figures/.*?)\)", text)
    assert len(figures) == 6
    assert all((tmp_path / "out" / name).stat().st_size > 1000 for name in figures)
    # The recorded figures are for other responses, so they must not be used.
    assert "MHRM: not run" in text
    assert "Skipped mirt on ibp" in done.stderr
    assert "the data folder has no ability.csv" in text


def test_without_data_it_says_where_to_get_them(tmp_path):
    done = reproduce("--data", tmp_path / "absent")
    assert done.returncode == 2
    assert "JiguangLi/sparse_bayesian_mirt" in done.stderr
