"""reproduce/run.py, on small simulated files with the real ones' names."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd

from places import ROOT
from sparsemirt import simulate

REPRODUCE = ROOT / "reproduce"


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

    (tmp_path / "keyed").mkdir()
    peers = {"parallel_traits": 3, "parallel_placed": 0.7, "ega_traits": 2, "ega_placed": 0.9}
    about = {
        "persons": 400,
        "items": 12,
        "scales": 2,
        "credit": "us",
        "source": "simulated",
        **peers,
    }
    for seed, name in enumerate("ab"):
        responses = simulate("scales", n=400, nitems=12, nfactors=2, seed=seed)
        responses.to_csv(tmp_path / "keyed" / f"{name}.csv", index=False)
        key = pd.DataFrame({"item": responses.columns, "scale": np.repeat(["x", "y"], 6)})
        key.to_csv(tmp_path / "keyed" / f"{name}_key.csv", index=False)
    pd.DataFrame({"name": ["a", "b"], **about}).to_csv(tmp_path / "keyed" / "index.csv")

    done = reproduce("--data", tmp_path, "--out", tmp_path / "out", "--quick")
    assert done.returncode == 0, done.stderr
    text = (tmp_path / "out" / "validation.md").read_text(encoding="utf-8")
    assert text.count("\n## ") == 8
    assert re.search(r"## Overlapping factors[^#]*These do: [^.]*default\.", text)
    figures = re.findall(r"\]\((figures/.*?)\)", text)
    assert len(figures) == 6
    assert all((tmp_path / "out" / name).stat().st_size > 1000 for name in figures)
    # The recorded figures are for other responses, so they must not be used.
    assert "MHRM: not run" in text
    assert "Skipped mirt on ibp" in done.stderr
    assert "the data folder has no ability.csv" in text
    traits = (tmp_path / "out" / "traits.md").read_text(encoding="utf-8")
    assert "| sparsemirt as shipped, in view | 2 | 1.00 |" in traits
    assert "| parallel analysis | 0 | 0.70 |" in traits and "| Velicer's MAP | 2 | 1.00 |" in traits
    assert "| `messy` |" in traits
    recovery = (tmp_path / "out" / "recovery.md").read_text(encoding="utf-8")
    assert "| no shifts | 1 | 100% |" in recovery and "1 random tests, 1 converged" in recovery
    assert "| 40 | 30 | 100% | 2 of 2 |" in (tmp_path / "out" / "trust.md").read_text(
        encoding="utf-8"
    )


def test_without_data_it_says_where_to_get_them(tmp_path):
    done = reproduce("--data", tmp_path / "absent")
    assert done.returncode == 2
    assert "JiguangLi/sparse_bayesian_mirt" in done.stderr
