"""The commands and their flags. A flag that is not given is None, and leaves Python's default."""

import csv
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from typing import Any

from sparsemirt import __version__

_EXAMPLES = """examples:
  sparsemirt simulate questionnaire --out responses.csv
  sparsemirt fit responses.csv --out results
  sparsemirt score results new.csv --out scores.csv
  sparsemirt score parameters.csv new.csv --D 1 --codes 1 --method WLE --se

Each command has its own --help."""
_LINKS = ("probit", "logit")
_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}


def parse(argv: Sequence[str]) -> Namespace:
    parser = ArgumentParser(
        prog="sparsemirt",
        description="Find the factors behind item responses, and which item measures which.",
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sparsemirt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    for name, add_flags, operands, purpose in (
        ("fit", _fit, "FILE", "find the factors in a file of responses, and print a summary"),
        ("score", _score, "FIT FILE", "score persons with a saved fit or item parameters, as CSV"),
        ("compare", _compare, "FIT FIT...", "test nested fits of the same data against each other"),
        ("simulate", _simulate, "DESIGN", "draw responses from a design or given items, as CSV"),
    ):
        add_flags(
            commands.add_parser(
                name,
                help=purpose,
                description=f"{purpose[0].upper()}{purpose[1:]}.",
                usage=f"%(prog)s {operands} [options]",
                allow_abbrev=False,
            )
        )
    return parser.parse_args(_with_negatives_attached(argv))


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """Those of these arguments that the user gave."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _fit(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="persons by items: CSV, Excel, SPSS, SAS, Stata and others")
    add("--out", metavar="DIR", help="write the fit, CSV tables and a report to this folder")
    add("--save-responses", **_SWITCH, help="keep the answers and row labels in the saved fit")
    confirmatory = "print the structure as a confirmatory model, in place of the summary"
    add("--syntax", choices=("lavaan", "mirt"), help=confirmatory)
    named = "names for the factors: one for each in turn, or as in F1=Mood"
    add("--rename", type=_cells, action="extend", metavar="[FACTOR=]NAME,...", help=named)
    add("--full", **_SWITCH, help="print every item, and wait for slow diagnostics")

    add = parser.add_argument_group("model").add_argument
    add("--model", metavar="FILE", help="a confirmatory model in lavaan's or mirt's syntax")
    add("--factors", dest="nfactors", type=int, metavar="K", help="how many (default: learn it)")
    kept = "the traits to interpret (default), or all factors that the data can detect"
    add("--retain", choices=("traits", "all"), help=kept)
    add("--max-factors", type=int, metavar="K", help="the most factors to consider")
    _itemtype(add)
    _guess(add)
    add("--pattern", metavar="CSV", help="items by factors: 0 is zero, 1 free, empty learnt")
    add("--fixed", metavar="FIT", help="a fit or a table, whose items keep their parameters")
    add("--correlated", **_SWITCH, help="estimate the factors' correlations")
    add("--residual-cor", **_SWITCH, help="learn which pairs of items have correlated residuals")
    add("--link", choices=_LINKS, help="(default: probit, and logit for gibbs)")
    add("--method", choices=("auto", "sun", "gibbs"), help="the estimator (default: auto)")
    add("--lambda0", type=_numbers, metavar="X,...", help="the spike, or a ladder of them")
    add("--lambda1", type=float, metavar="X", help="the slab (default: 0.5)")
    add("--alpha", type=float, metavar="X", help="the Indian buffet's intensity (default: 2)")
    add("--weights", metavar="COLUMN", help="the column that holds the persons' weights")

    add = parser.add_argument_group("groups, waves and covariates").add_argument
    listed: dict[str, Any] = {"type": _cells, "action": "extend"}
    add(
        "--group",
        metavar="COLUMN",
        help="the column of groups; the first when sorted is the reference",
    )
    add("--dif", **listed, metavar="ITEM,...", help="the items that may differ (default: any)")
    add("--no-dif", **_SWITCH, help="let no item differ between the groups")
    add("--covariates", **listed, metavar="COLUMN,...", help="regress the factors on these")
    add("--person", metavar="COLUMN", help="whose each row is, for persons who answer in waves")
    add("--wave", metavar="COLUMN", help="when each row was answered; the first is the reference")

    add = parser.add_argument_group("diagnostics, printed and written to DIR").add_argument
    add("--se", **_SWITCH, help="standard errors")
    add("--stability", type=int, metavar="N", help="selection frequencies in N resamples, say 100")
    add("--fit-indices", **_SWITCH, help="chi-square, RMSEA, SRMSR, TLI and CFI")
    add("--residuals", **_SWITCH, help="residual correlations, to find local dependence")
    add("--modification-indices", **_SWITCH, help="what freeing each fixed parameter would gain")
    add("--invariance", **_SWITCH, help="the configural, metric and scalar models, with tests")
    add("--item-fit", **_SWITCH, help="each item's S-X2, infit and outfit")
    add("--person-fit", **_SWITCH, help="each person's Zh, infit and outfit")
    add("--reliability", **_SWITCH, help="each factor's reliability, and omega")
    add("--identification", **_SWITCH, help="whether the estimate is known to be identified")

    _reading(parser)

    add = parser.add_argument_group("control of the estimator").add_argument
    add("--draws", type=int, metavar="N", help="for each person, or for each chain of gibbs")
    add("--tol", type=float, metavar="X", help="the change at which iterations stop")
    add("--max-iter", type=int, metavar="N", help="the most iterations")
    add("--start", help="spectral (default), random, a saved fit or a CSV file of slopes")
    add("--reset-negative", **_SWITCH, help="zero the negative slopes between rungs")
    add("--no-expand", dest="expand", action="store_false", default=None, help="use plain EM")
    add("--burn-in", type=int, metavar="N", help="gibbs: sweeps to discard")
    add("--chains", type=int, metavar="N", help="gibbs: how many chains")
    add("--prior", choices=("spike-slab", "normal"), help="gibbs: the slopes' prior")
    add("--triangular", **_SWITCH, help="gibbs: hold the slopes above the diagonal at zero")
    _seed(_running(parser))


def _score(parser: ArgumentParser) -> None:
    add = parser.add_argument
    source = "a saved fit, the folder that `fit --out` wrote, or a table of item parameters"
    add("fit", metavar="FIT", help=source)
    add("file", metavar="FILE", help="the responses, whose columns are matched by name")
    add("--out", metavar="CSV", help="write here (default: standard output)")
    add("--se", **_SWITCH, help="add the standard errors")
    add("--method", choices=("EAP", "MAP", "ML", "WLE"), type=str.upper, help="(default: EAP)")
    unseen = "what becomes of an answer in a category that the item lacks (default: error)"
    add("--unseen", choices=("error", "nearest", "missing"), help=unseen)
    add("--group", help="the column of groups, or one group for all (default: the fit's column)")

    add = parser.add_argument_group("if FIT is a table of item parameters").add_argument
    add("--D", "--d", dest="D", type=float, metavar="X", help="1, or 1.7 for the normal metric")
    codes = "the answers from low to high, or just the lowest"
    add("--codes", type=_cells, action="extend", metavar="CODE,...", help=codes)
    _itemtype(add)
    add("--link", choices=_LINKS, help="probit for the normal ogive itself (default: logit)")
    add("--mean", type=_numbers, metavar="X,...", help="of the factors (default: 0)")
    add("--covariance", metavar="X|CSV", help="the one factor's variance, or a matrix")
    _reading(parser, fitting=False)
    _running(parser)


def _compare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("fits", nargs="+", metavar="FIT", help="a saved fit, or the folder that `fit --out` wrote")
    add("--out", metavar="CSV", help="also write the table here")


def _simulate(parser: ArgumentParser) -> None:
    add = parser.add_argument
    designs = (
        "questionnaire, overlap, ibp, bifactor, mixed, scales, minor_factors, doublets, "
        "yea_saying, careless, skewed, messy, or a CSV file of item parameters"
    )
    add("design", metavar="DESIGN", help=designs)
    add("--out", metavar="CSV", help="write here (default: standard output)")
    add("--truth", metavar="CSV", help="write the true item parameters here")
    add("-n", "--persons", dest="n", type=int, metavar="N", help="(default: the design's own)")
    add("--items", dest="nitems", type=int, metavar="J", help="resize a named design")
    add("--factors", dest="nfactors", type=int, metavar="K", help="resize a named design")
    add("--categories", dest="ncategories", type=int, metavar="C", help="of graded items")
    _itemtype(add)
    _guess(add)
    add("--link", choices=_LINKS, help="(default: probit)")
    add("--factor-cor", metavar="R|CSV", help="one correlation for all pairs, or a matrix")
    add("--sigma", type=float, metavar="X", help="continuous items' residual standard deviation")
    add("--missing", type=float, metavar="SHARE", help="the chance that a cell is empty")
    _seed(add)


def _reading(parser: ArgumentParser, fitting: bool = True) -> None:
    add = parser.add_argument_group("reading FILE").add_argument
    listed: dict[str, Any] = {"type": _cells, "action": "extend"}
    add("--missing", **listed, metavar="CODE,...", help="codes that mean no answer, such as 99,-9")
    if fitting:
        add("--items", **listed, metavar="COLUMN,...", help="the items; * and ? are wildcards")
        right = "each multiple-choice item's right answer, in order or by name"
        add("--key", **listed, metavar="[ITEM=]ANSWER,...", help=right)
        add("--keep", **listed, metavar="COLUMN,...", help="as --items, in the file's order")
        add("--drop", **listed, metavar="COLUMN,...", help="leave these out")
        add("--exclude", **listed, metavar="COLUMN=VALUE,...", help="leave out rows; NA is a blank")
        steps = "text answers from low to high; repeat it for each scale"
        add("--order", type=_cells, action="append", metavar="LOW,...,HIGH", help=steps)
    add("--sep", metavar="CHAR", help=r"between cells, with \t for a tab (default: detect it)")
    add("--decimal", metavar="CHAR", help="the decimal mark (default: detect it)")
    add("--encoding", metavar="NAME", help="such as cp1251 (default: detect it)")
    add("--header", type=int, metavar="LINE", help="the line of column names, or 0 for none")
    add("--sheet", type=_sheet, metavar="NAME", help="a workbook's sheet, or its number from 1")


def _running(parser: ArgumentParser) -> Any:
    add = parser.add_argument_group("running").add_argument
    add("--threads", type=int, metavar="N", help="(default: every core)")
    add("--verbose", **_SWITCH, help="show progress, also when not at a terminal")
    add("--quiet", dest="verbose", action="store_false", default=None, help="show no progress")
    return add


def _itemtype(add: Any) -> None:
    types = (
        "2PL, 3PL, graded, gpcm, Rasch, rsm, continuous, count or overdispersed, for all items or "
        "those named"
    )
    add("--itemtype", type=_cells, action="extend", metavar="[ITEM=]TYPE,...", help=types)


def _guess(add: Any) -> None:
    fixed = "binary items' lower asymptotes: one for all, one for each, or by name"
    add("--guess", type=_cells, action="extend", metavar="[ITEM=]X,...", help=fixed)


def _seed(add: Any) -> None:
    add("--seed", type=int, metavar="N", help="one seed gives one result (default: 0)")


def _cells(text: str) -> list[str]:
    """A list is a line of CSV, so a cell with a comma goes in double quotes."""
    try:
        cells = [cell.strip() for cell in next(csv.reader([text], skipinitialspace=True))]
    except csv.Error:
        cells = []
    if not (cells and all(cells)):
        raise ArgumentTypeError(f"must be a list with commas between, but is {text!r}")
    return cells


def _numbers(text: str) -> list[float]:
    try:
        return [float(cell) for cell in _cells(text)]
    except ValueError:
        raise ArgumentTypeError(f"must be numbers with commas between, but is {text!r}") from None


def _sheet(text: str) -> str | int:
    # No workbook has a thousand sheets, and many name them by year.
    return int(text) if re.fullmatch(r"[0-9]{1,3}", text) else text


def _with_negatives_attached(argv: Sequence[str]) -> list[str]:
    """argparse would take the value in `--missing -9,-8` for a flag."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words
