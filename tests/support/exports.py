"""Made-up surveys, laid out as each platform downloads them. All hold the same `ANSWERS`."""

import csv
import io

import numpy as np
import pandas as pd

N, J = 150, 8
_rng = np.random.default_rng(14)
_latent = 0.75 * _rng.normal(size=(N, 1)) + 0.66 * _rng.normal(size=(N, J))
ANSWERS = np.digitize(_latent, [-1.2, -0.4, 0.4, 1.2])
RIGHT = (ANSWERS > 1) * 1

AGREE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
TOPICS = ["pace", "slides", "readings", "labs", "tutors", "exams", "rooms", "feedback"]
WHEN = pd.date_range("2024-03-01 09:00", periods=N, freq="47min")
AGES = _rng.integers(18, 70, N)
SEXES = _rng.choice(["Female", "Male", "Non-binary"], N)
COMMENTS = [f"Well, it was\n{i} times better" if i % 9 == 0 else "" for i in range(N)]
MAILS = [f"p{i}@example.org" for i in range(N)]


def worded(words):
    return np.array(words, dtype=object)[ANSWERS].T


def table(columns, *, above=(), below=(), sep=","):
    """`columns` pairs each heading, or a tuple for a header of several rows, with its cells."""
    heads = [head if isinstance(head, tuple) else (head,) for head, _ in columns]
    cells = [[values] * N if np.ndim(values) == 0 else list(values) for _, values in columns]
    text = io.StringIO()
    rows = [*zip(*heads, strict=True), *above, *zip(*cells, strict=True), *below]
    csv.writer(text, delimiter=sep).writerows(rows)
    return text.getvalue()


def qualtrics(words=AGREE, header_rows=3):
    numeric = words is None
    columns = [
        ("StartDate", "Start Date", WHEN),
        ("EndDate", "End Date", WHEN + pd.Timedelta("5min")),
        (
            "Status",
            "Response Type",
            np.where(AGES > 67, *((1, 0) if numeric else ("Survey Preview", "IP Address"))),
        ),
        ("IPAddress", "IP Address", [f"192.0.2.{i}" for i in range(N)]),
        ("Progress", "Progress", np.where(AGES % 11, 100, 60)),
        ("Duration (in seconds)", "Duration (in seconds)", AGES**2 % 701 + 60),
        ("Finished", "Finished", (AGES % 11 > 0) * 1 if numeric else AGES % 11 > 0),
        ("RecordedDate", "Recorded Date", WHEN),
        ("ResponseId", "Response ID", [f"R_{i * 7919:x}" for i in range(N)]),
        ("RecipientLastName", "Recipient Last Name", ""),
        ("LocationLatitude", "Location Latitude", np.round(np.sin(AGES) * 50, 4)),
        (
            "DistributionChannel",
            "Distribution Channel",
            np.where(AGES > 67, "preview", "anonymous"),
        ),
        ("UserLanguage", "User Language", "EN"),
        *(
            (f"Q1_{j + 1}", f"How far do you agree? - I like the {topic}", values)
            for j, (topic, values) in enumerate(
                zip(TOPICS, worded(words or range(1, 6)), strict=True)
            )
        ),
        ("Q2", "How old are you?", AGES),
        (
            "Q3",
            "What is your gender? - Selected Choice",
            pd.factorize(SEXES)[0] + 1 if numeric else SEXES,
        ),
        ("Q3_4_TEXT", "What is your gender? - Other - Text", np.where(AGES == 30, "fluid", "")),
        ("Q4", "Any comments?", COMMENTS),
    ]
    return table([((n, t, f'{{"ImportId":"{n}"}}')[:header_rows], v) for n, t, v in columns])


def google_forms():
    return table(
        [
            ("Timestamp", WHEN.strftime("%Y/%m/%d %I:%M:%S %p GMT+1")),
            ("Username", MAILS),
            ("Gender", SEXES),
            ("Which do you own?", _rng.choice(["Car;Bike", "Car", "Bike", "Boat;Car"], N)),
            *zip([f"I like the... [{topic}]" for topic in TOPICS], worded(AGREE), strict=True),
            ("Anything else, in your own words?", COMMENTS),
        ]
    )


def google_quiz():
    columns = [("Timestamp", WHEN), ("Total score", [f"{n}.00 / {J}" for n in RIGHT.sum(axis=1)])]
    for topic, right, given in zip(
        TOPICS, RIGHT.T, worded(["Oslo", "Bern", *["Rome"] * 3]), strict=True
    ):
        question = f"Where are the {topic}?"
        columns += [(question, given), (f"{question} [Score]", [f"{n}.00 / 1" for n in right])]
        columns += [(f"{question} [Feedback]", "")]
    return table(columns)


def redcap():
    return table(
        [
            ("record_id", range(1, N + 1)),
            ("redcap_event_name", "baseline_arm_1"),
            ("redcap_survey_identifier", ""),
            ("mood_timestamp", np.where(AGES % 11, WHEN.astype(str), "[not completed]")),
            ("dob", [f"{2024 - age}-05-17" for age in AGES]),
            ("sex", pd.factorize(SEXES)[0]),
            *((f"race___{k}", (k == AGES % 4) * 1) for k in range(1, 4)),
            *zip([f"mood_{j}" for j in range(1, J + 1)], ANSWERS.T, strict=True),
            ("mood_total", ANSWERS.sum(axis=1)),
            ("mood_complete", np.where(AGES % 11, 2, 0)),
        ]
    )


def limesurvey():
    return table(
        [
            ("id", range(3, 2 * N + 3, 2)),
            ("submitdate", np.where(AGES % 11, WHEN.astype(str), "")),
            ("lastpage", np.where(AGES % 11, 3, 2)),
            ("startlanguage", np.where(AGES % 3, "de", "en")),
            ("seed", AGES**5 % 1_000_003),
            *zip(
                [f"G01Q01[SQ00{j}]" for j in range(1, J + 1)],
                worded([f"AO0{k}" for k in range(1, 6)]),
                strict=True,
            ),
            ("G02Q02", COMMENTS),
            ("interviewtime", AGES * 3.17),
            ("groupTime12", AGES * 2.01),
            ("G01Q01Time", ""),
        ],
        sep=";",
    )


def surveymonkey():
    words = ["Not at all helpful", "Not so helpful", "Somewhat helpful", "Very helpful"]
    heads = [("How helpful were the..." * (j == 0), topic) for j, topic in enumerate(TOPICS)]
    return table(
        [
            (("Respondent ID", ""), range(114_000_000_000 + N, 114_000_000_000, -1)),
            (("Collector ID", ""), np.where(AGES % 2, 4_000_001, 4_000_517)),
            (("Start Date", ""), WHEN.strftime("%m/%d/%Y %I:%M:%S %p")),
            (("Email Address", ""), ""),
            (("What is your gender?", "Response"), SEXES),
            *zip(heads, worded([*words, "Extremely helpful"]), strict=True),
            (("Which do you own?", "Car"), np.where(AGES % 2, "Car", "")),
            (("", "Bike"), np.where(AGES % 3, "Bike", "")),
            (("Any comments?", "Open-Ended Response"), COMMENTS),
        ]
    )


def moodle():
    marks = [[f"{n:.2f}" for n in column] for column in RIGHT.T]
    means = [f"{n:.2f}" for n in (RIGHT.sum() / N, *RIGHT.mean(axis=0))]
    return table(
        [
            ("Last name", [f"L{i % 120}" for i in range(N)]),
            ("First name", [f"F{i % 70}" for i in range(N)]),
            ("Email address", MAILS),
            ("State", "Finished"),
            ("Started on", WHEN.strftime("%d %B %Y  %I:%M %p")),
            ("Time taken", [f"{age // 3} mins {age % 60} secs" for age in AGES]),
            (f"Grade/{J}.00", [f"{n:.2f}" for n in RIGHT.sum(axis=1)]),
            *zip([f"Q. {j} /1.00" for j in range(1, J + 1)], marks, strict=True),
        ],
        below=[["Overall average", *[""] * 5, *means]],
    )


def canvas():
    return table(
        [
            ("Student", [f"L{i}, F" for i in range(N)]),
            ("ID", range(500, 500 + N)),
            ("Section", np.where(AGES % 2, "Morning", "Evening")),
            *zip([f"Task {j} ({9000 + j})" for j in range(J)], ANSWERS.T, strict=True),
            ("Current Score", np.round(ANSWERS.sum(axis=1) / (4 * J) * 100, 2)),
        ],
        above=[
            ["", "", "", *["Manual Posting"] * J, ""],
            ["    Points Possible", "", "", *[4] * J, "(read only)"],
        ],
    )


EXPORTS = {
    "Qualtrics, words": (qualtrics(), ANSWERS),
    "Qualtrics, numbers": (qualtrics(None), ANSWERS),
    "Qualtrics, two header rows": (qualtrics(header_rows=2), ANSWERS),
    "Google Forms": (google_forms(), ANSWERS),
    "Google quiz": (google_quiz(), RIGHT),
    "REDCap": (redcap(), ANSWERS),
    "LimeSurvey": (limesurvey(), ANSWERS),
    "SurveyMonkey": (surveymonkey(), ANSWERS),
    "Moodle": (moodle(), RIGHT),
    "Canvas": (canvas(), ANSWERS),
}
