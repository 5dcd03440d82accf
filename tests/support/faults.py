"""Files with something in the way, and the numbers that each of them holds for its real persons."""

import json

import numpy as np
import pandas as pd

from clean_data import questionnaire

N = 200
TRUE = questionnaire(3, n=N, nitems=8, nfactors=1)
RIGHT = (TRUE > 2) * 1
AGREE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
FAVOUR = [
    *("Very unfavorably", "Somewhat unfavorably", "Neither favorably nor unfavorably (neutral)"),
    *("Somewhat favorably", "Very favorably"),
]
KEY = np.array([1, 3, 0, 2, 1, 0, 3, 2])
_rng = np.random.default_rng(5)
CHOSEN = (KEY + (1 - RIGHT) * _rng.integers(1, 4, RIGHT.shape)) % 4
LETTERS = CHOSEN.map("ABCD".__getitem__)
GAPS = _rng.random(TRUE.shape) < 0.05
TOWNS = _rng.choice(["Ulm", "Bath", "Gent"], N)
PACE = _rng.normal(size=(N, 1))
TIMES = pd.DataFrame(np.exp(3.5 + 0.4 * PACE + 0.3 * _rng.normal(size=(N, 5))).round().astype(int))
WHEN = pd.date_range("2024-03-01", periods=N, freq="37min")
FIRST = np.arange(N) < 20


def worded(words, numbers=TRUE):
    return numbers.map(lambda n: words[n - 1])


def under_key(answers, key, label):
    rows = pd.concat([pd.DataFrame([key], columns=answers.columns), answers], ignore_index=True)
    return pd.concat(
        [pd.Series([label, *(f"Pupil {i}" for i in range(N))], name="Name"), rows], axis=1
    )


def scanned(*templates):
    """Several columns for each question: the answer, the right answer, the points and a mark."""
    parts = [
        LETTERS,
        LETTERS * 0 + np.array(list("ABCD"), object)[KEY],
        RIGHT,
        worded("XC", RIGHT + 1),
    ]
    columns = zip(templates, parts, strict=False)
    return pd.concat(
        [part.rename(columns=lambda q, t=t: t.format(q[1:])) for t, part in columns], axis=1
    )


def qualtrics(status):
    return TRUE.assign(StartDate=WHEN, Status=status, ResponseId=[f"R_{i:x}z" for i in range(N)])


def with_cell(table, word):
    return table.mask((np.arange(N) == 16)[:, None] & (table.columns == "q3"), word)


def sosci(**more):
    times = TIMES.rename(columns=lambda j: f"TIME00{j + 1}")
    return TRUE.join(times).assign(LASTPAGE=6, MISSING=_rng.poisson(2, N), **more)


def trials():
    pages = [(i, part) for i in range(N) for part in (TRUE.iloc[i, :3], TRUE.iloc[i, 3:])]
    return [
        {"trial_type": "survey-likert", "subject": f"s{i}", "rt": i, "response": part.to_dict()}
        for i, part in pages
    ]


_misspelt = worded(AGREE).assign(q8=worded([*AGREE[:4], "Strongly agreee"]).q8)
_scores = {"E_total": TRUE.iloc[:, :5].sum(axis=1) + _rng.integers(0, 3, N) * 2}
_ticks = RIGHT.astype(object).where(RIGHT > 0)

# By name: the table or the file's text, and what must be fitted.
FAULTS = {
    "remark in a word": (worded(FAVOUR), TRUE),
    "markup in words": (worded([f"<b>{word}</b>" for word in AGREE]), TRUE),
    "misspelt in one column": (_misspelt, TRUE),
    "misspelt throughout": (worded(["Never", "Rarely", "Somtimes", "Often", "Always"]), TRUE),
    "slip in one cell": (with_cell(worded(AGREE), "Agre"), with_cell(TRUE, np.nan)),
    "two words of one step": (
        worded(["Never", "Rarely", "Occasionally", "Sometimes", "Always"]),
        TRUE,
    ),
    "-99 among words": (worded(AGREE).mask(GAPS, -99), TRUE.mask(GAPS)),
    "999 among loose words": (worded(FAVOUR).mask(GAPS, 999), TRUE.mask(GAPS)),
    "stray code": (TRUE.mask(GAPS, 99), TRUE.mask(GAPS)),
    "rare end code": (TRUE.mask(GAPS, 0), TRUE.mask(GAPS)),
    "SoSci Survey": (sosci(), TRUE),
    "SoSci Survey's pretest": (
        sosci(MODE=np.where(FIRST, "pretest", "interview")),
        TRUE[~FIRST],
    ),
    "Unipark": (TRUE.assign(lfdn=range(N), dispcode=31 + FIRST, rts123=TIMES[0]), TRUE),
    "named timers": (TRUE.join(TIMES.add_prefix("page_time_")).assign(town=TOWNS), TRUE),
    "unnamed timers": (TRUE.join(TIMES.add_prefix("E") ** 2).assign(town=TOWNS), TRUE),
    "inexact total": (TRUE.assign(**_scores, town=TOWNS), TRUE),
    "SPSS's own": (TRUE.assign(**{"filter_$": FIRST * 1, "FAC1_1": PACE}), TRUE),
    "previews in words": (qualtrics(np.where(FIRST, "Survey Preview", "IP Address")), TRUE[~FIRST]),
    "spam in numbers": (qualtrics(8 * FIRST), TRUE[~FIRST]),
    "test rows": (TRUE.assign(is_test=FIRST), TRUE[~FIRST]),
    "boxes with Y": (_ticks.replace(1, "Y").assign(id=range(N)), RIGHT),
    "boxes with 1": (_ticks.assign(id=range(N), town=TOWNS), RIGHT),
    "boxes with their text": (
        _ticks.mask(RIGHT > 0, pd.Series({q: f"I own a {q}" for q in TRUE}), axis=1).assign(
            id=range(N)
        ),
        RIGHT,
    ),
    "boxes beside a single choice": (
        _ticks.join(pd.get_dummies(TOWNS).astype(object).replace({True: 1, False: None})).assign(
            id=range(N)
        ),
        RIGHT,
    ),
    "boxes not selected": (worded(["Not selected", "A dog"], RIGHT + 1), RIGHT),
    "a weight and a question of unknown order": (
        TRUE.assign(
            weight=np.exp(PACE),
            flies=np.where(FIRST, "Never", np.where(GAPS[:, 0], "Daily", "Now and again")),
        ),
        TRUE,
    ),
    "key row of letters": (under_key(LETTERS, [*"BDACBADC"], "ANSWER KEY"), RIGHT),
    "key row with two right": (under_key(LETTERS, ["B, E", *"DACBADC"], "Key"), RIGHT),
    "key row of numbers": (under_key(CHOSEN + 1, KEY + 1, "Key"), RIGHT),
    "key row of words": (
        under_key(
            worded(["cat", "dog", "eel", "fox"], CHOSEN + 1),
            np.array(["cat", "dog", "eel", "fox"])[KEY],
            "Lösung",
        ),
        RIGHT,
    ),
    "ZipGrade": (scanned("Stu{}", "PriKey{}", "Points{}", "Mark{}"), RIGHT),
    "another scanner": (scanned("Given{}", "Wanted{}", "Earned{}", "Sign{}"), RIGHT),
    "JSON": (TRUE.to_json(orient="records", indent=1), TRUE),
    "JSON lines": (TRUE.to_json(orient="records", lines=True), TRUE),
    "nested JSON": (
        json.dumps({"n": N, "data": [{"a": r} for r in TRUE.to_dict("records")]}),
        TRUE,
    ),
    "jsPsych": (json.dumps(trials()), TRUE),
    "reversed copies": (TRUE.assign(q3R=6 - TRUE.q3, q7R=6 - TRUE.q7), TRUE),
    "standardised copies": (
        TRUE.join(TRUE.apply(lambda x: (x - x.mean()) / x.std()).add_prefix("Z")),
        TRUE,
    ),
    "merged copies": (TRUE.assign(q9=RIGHT.q2, town=TOWNS), TRUE),
}
