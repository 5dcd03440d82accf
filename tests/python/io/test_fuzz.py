"""Whatever our own parsers are given, they return a result or raise `DataError`.

A few seeded examples run by default. For a long search from a fresh seed, set FUZZ_EXAMPLES.
"""

import io
import json
import os
import zipfile
from contextlib import suppress
from functools import cache

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import written
from exports import EXPORTS
from faults import FAULTS
from places import CASES, RELEASED
from sparsemirt import DataError, load, read_responses, sparse_mirt
from sparsemirt.data.coding import code_new, code_responses
from sparsemirt.io.saved import to_bytes
from written import QUICK, TABLE, WRITTEN

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 0))

pytestmark = pytest.mark.filterwarnings("error", "ignore::sparsemirt.SparseMirtWarning")
fuzz = settings(
    max_examples=EXAMPLES or 60,
    derandomize=not EXAMPLES,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

WORDS = [
    *("", " ", "0", "1", "2", "5", "-9", "1.5", "1,5", "1.234", "007", "1e400", "inf", "9" * 30),
    *("NA", ".", "-", "TRUE", "yes", "Agree", "4 - Agree", "Don't know", "A", "B", "2024-03-01"),
    *("id", "item", "response", "wave", "q1", "q1 (1)", "Total", "Points Possible", "Response"),
    *("V1", "age", '{"ImportId":"a"}', "sep=;", "# note", "45224", "²", "٣", "\ue000", "\ufeff"),
    *("KEY", "Status", "Spam", "Y", "-99", "Agre", "Not selected", "[", "{", "}", ":", "null"),
    *('"', '""', ",", ";", "\t", "|", "\n", "\r", "\0", "\x1a", "\x0b", "\x85"),
]
cells = st.sampled_from(WORDS) | st.text(max_size=3)
OPTIONS = {
    "sep": st.sampled_from(",;\t :1"),
    "header": st.integers(0, 3),
    "decimal": st.sampled_from(".,"),
    "encoding": st.sampled_from(["utf-16", "latin-1", "idna", "hex"]),
}
options = st.just({}) | st.fixed_dictionaries({}, optional=OPTIONS)


@st.composite
def edited(draw, originals, pieces):
    """One of the originals, with a few stretches replaced. Most of them are near its start."""
    data = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 5))):
        start = draw(st.integers(0, min(len(data), draw(st.sampled_from([40, 400, 10**9])))))
        stop = start + draw(st.sampled_from([0, 1, 1, 4, 30, 10**9]))
        data = data[:start] + draw(pieces) + data[stop:]
    return data


@st.composite
def tables(draw):
    """A few odd rows around columns that each repeat some cells."""
    width, sep = draw(st.integers(1, 6)), draw(st.sampled_from(",;\t "))
    odd = st.lists(st.lists(cells, min_size=width - 1, max_size=width + 1), max_size=3)
    rows = st.lists(cells, min_size=width, max_size=width)
    columns = [draw(st.lists(cells, min_size=1, max_size=4)) for _ in range(width)]
    pick = draw(st.randoms(use_true_random=True)).choice
    body = [[pick(own) for own in columns] for _ in range(draw(st.sampled_from([0, 3, 12, 45])))]
    lines = [*draw(st.just([]) | odd), draw(rows), *body, *draw(st.just([]) | odd)]
    return "\n".join(map(sep.join, lines)).encode()


SAMPLES = [path.read_bytes() for path in sorted(CASES.glob("*.[cd][sa][vt]"))]
SAMPLES += [text.encode() for text, _ in EXPORTS.values()]
SAMPLES += [
    (t if isinstance(t, str) else t.to_csv(index=False)).encode() for t, _ in FAULTS.values()
]
SHORTENED = [b"".join(lines[:40] + lines[-1:]) for lines in (s.splitlines(True) for s in SAMPLES)]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "file"


CODING = {
    "order": st.sampled_from([["", "Y"], ["", "*"], ["Agree", "yes", "A", "B", "-"]]),
    "exclude": st.dictionaries(st.sampled_from(["id", "q1", "Status", "wave"]), cells, max_size=2),
    "missing": cells,
}


@fuzz
@given(
    tables() | edited(SHORTENED, cells.map(str.encode) | st.binary(max_size=3)),
    options,
    st.just({}) | st.fixed_dictionaries({}, optional=CODING),
)
def test_delimited_text(file, data, options, coding):
    file.write_bytes(data)
    with suppress(DataError):
        frame = read_responses(file, **options)
        assert frame.columns.is_unique
        coded = code_responses(frame, **coding)
        assert code_new(frame, coded.codebook).responses.npersons == coded.responses.npersons


TOKENS = [*"=,-:*#[]() \n\r\x0b0126²٣+~|;!?`'", "=~", "~~", "==", "c(", "start(", "equal(", "NA"]
TOKENS += ["A", "B", "COV", "MEAN", "START", "FIXED", "CONSTRAINB", "GROUP", "COV_11", "a1", "d2"]
TOKENS += ["x1", "o1", "p1", "age", "t1", "0.5*", "l*", "1e999", "9" * 5000]
MODELS = [
    "A = 1-3\nB = o1-o3, b1 # two\nCOV = A*B",
    "A = 1-14\nCONSTRAINB = (1-8, a1), (p1, d1), (p1, d2)\nMEAN [two] = A\nCOV [-one] = A*A",
    "A = o1:p2\nSTART = (p1, d1, 1), (p1, d2, 0.5), (GROUP, COV_11, 2)\nFIXED = (p1, d1, d2)",
    "A =~ l*x1 + l*x2 + 0.5*x3\nB =~ o1 + o2 +\n start(1)*o3; A ~~ 0*B\nx1 ~~ r*x2\nA ~ age",
    "A =~ c(l, m)*x1 + x2\nB =~ o1 + o2\nG =~ A + B\no1 | c(1, NA)*t1\nx1 ~ 0*1\nl == m",
]
tokens = st.sampled_from(TOKENS) | st.text(max_size=2)


@settings(fuzz, max_examples=EXAMPLES or 300)
@given(st.lists(tokens, max_size=14).map("".join) | edited(MODELS, tokens), st.booleans())
def test_written_models(text, grouped):
    with suppress(DataError):
        found = written.structure_on_every_item(text, grouped)
        assert found.pattern.any() and found.pattern.shape[1] == len(found.factor_names)


@pytest.fixture(scope="module")
def saved(file):
    """Today's fit with its responses and a key, one with a table, and those of every release."""
    sparse_mirt(CASES / "choice_letters.csv", key="BDACBA").save(file, responses=True)
    tabled = to_bytes(sparse_mirt(TABLE, model=WRITTEN, group="sex", **QUICK)._state, True)
    released = sorted(RELEASED.glob("*/*.sparsemirt"))
    return [path.read_bytes() for path in (file, *released)] + [tabled] * 5


@cache
def members(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def places(value):
    """Every list or object in a document, with each of its keys. Long lists give their ends."""
    keys = value if isinstance(value, dict) else {0, len(value) - 1} if value else ()
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


NUMBERS = [-1, 0, 1, 2, 3, 255, 2**31, 2**63, 10**400, 0.5, 1e-320, 1e308, float("nan")]
leaves = st.sampled_from([None, True, *NUMBERS, "", "arrays/0", "int8", "count", "\ue000[1]\ue000"])
values = leaves | st.lists(leaves, max_size=3) | st.sampled_from([{}, [[]], [{}]])
BYTES = [b"\0", b"\xff", b"\x7f", b"\xff" * 4, b"\xff" * 8, bytes(8), bytes(6) + b"\xf0\x7f"]


@fuzz
@given(st.data())
def test_saved_fits(file, saved, data):
    original = saved[data.draw(st.integers(0, len(saved) - 1))]
    pick = data.draw(st.randoms(use_true_random=True)).choice
    content = dict(members(original))
    document = json.loads(content["fit.json"])

    def overwritten(raw, near_end=0):
        piece = data.draw(st.sampled_from(BYTES) | st.binary(min_size=1, max_size=4))
        start = pick(range(len(raw) + 1)[-near_end:]) // len(piece) * len(piece)
        return raw[:start] + piece + raw[start + len(piece) :]

    for kind in data.draw(st.lists(st.sampled_from(["set", "copy", "drop", "array"]), max_size=3)):
        (holder, key), (other, its_key) = (pick(list(places(document))) for _ in range(2))
        if kind == "array":
            name = pick(sorted(content))
            content[name] = overwritten(content[name])
        elif kind == "drop":
            del holder[key]
        else:
            new = data.draw(values) if kind == "set" else other[its_key]
            holder[key] = json.loads(json.dumps(new))
    content["fit.json"] = json.dumps(document).encode()
    with zipfile.ZipFile(file, "w") as archive:
        for name, member in content.items():
            archive.writestr(name, member)
    if content == members(original):  # Then the zip file itself, mostly in its directory.
        file.write_bytes(overwritten(original, pick([0, 22, 2000])))
    with suppress(DataError):
        fit = load(file)
        assert fit.loadings.shape == (len(fit.slopes), fit.nfactors)
