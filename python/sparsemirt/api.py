"""`sparse_mirt`: checks its arguments, calls one estimator and wraps the result."""

from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

from sparsemirt.arguments.dif import with_dif
from sparsemirt.arguments.item_models import link_for, with_item_models
from sparsemirt.arguments.settings import check_settings
from sparsemirt.arguments.values import flag, whole
from sparsemirt.arguments.written import choice, read_model
from sparsemirt.data.background.arguments import column_names, covariate_sources, group_source
from sparsemirt.data.background.coding import with_background
from sparsemirt.data.background.waves import by_person_and_wave, wave_roles, with_panel
from sparsemirt.data.coding import code_responses
from sparsemirt.diagnostics.assumptions import checked, huge_counts
from sparsemirt.errors import DataError
from sparsemirt.estimate.estimators import estimate
from sparsemirt.estimate.search.adaptive import for_design
from sparsemirt.fit import Fit
from sparsemirt.io.model_file import read_model_file
from sparsemirt.io.read import as_table
from sparsemirt.measurement.linking import Anchors
from sparsemirt.measurement.published import published_state
from sparsemirt.messages import arg, messages
from sparsemirt.precompile import precompiling
from sparsemirt.results.notes import model_notes, warn
from sparsemirt.results.parameters import naming_rows
from sparsemirt.results.scoring import log_jacobians
from sparsemirt.results.state import FitState, Size, numbered_columns
from sparsemirt.results.tables import units
from sparsemirt.runtime.runner import Runner


def sparse_mirt(
    responses: Any,
    nfactors: int | None = None,
    *,
    model: str | Sequence[str] | PathLike[str] | None = None,
    items: str | Sequence[str] | None = None,
    key: Any = None,
    order: Sequence[Any] | None = None,
    retain: str = "traits",
    max_factors: int | None = None,
    itemtype: str | Sequence[str] | Mapping[str, str] | None = None,
    guess: Any = None,
    group: Any = None,
    dif: bool | str | Sequence[str] = True,
    covariates: Any = None,
    person: str | None = None,
    wave: str | None = None,
    pattern: Any = None,
    fixed: Any = None,
    correlated: bool = False,
    residual_cor: bool = False,
    link: str | None = None,
    method: str = "auto",
    lambda0: float | Sequence[float] | None = None,
    lambda1: float = 0.5,
    alpha: float = 2.0,
    missing: Any = None,
    exclude: Mapping[str, Any] | None = None,
    weights: Any = None,
    control: Mapping[str, Any] | None = None,
    seed: int = 0,
    threads: int | None = None,
    verbose: bool | None = None,
) -> Fit:
    """Learn how many traits lie behind item responses, and which item measures which.

    Parameters
    ----------
    responses
        A DataFrame or 2-d array, persons by items, with NaN for no answer; or a long table with
        the columns person, item and response; or the path of a file for `read_responses`.
    nfactors
        None learns it. A number gives the best sparse model with that many factors.
    model
        A confirmatory model in lavaan's or mirt's syntax, in place of `nfactors` and `pattern`. It
        chooses the items, unless `items` does. lavaan's is read as by `cfa(std.lv = TRUE,
        parameterization = "theta")`, so its factors correlate. mirt's values are in the logit
        metric. A `Path` is a file that holds the text.
    items
        The columns that are items: names, or patterns with `*` and `?`. The identifier, weights,
        group and covariates are still found among the others. In long data it chooses among the
        items.
    key
        The right answer to each multiple-choice item, as a list or by name. It is kept for
        scoring new answers.
    order
        Text answers from low to high, or such a list for each scale. It applies to every column
        that has no other answers. `["", "Y"]` reads tick boxes, where a blank is an answer.
    retain
        "traits" keeps the factors and loadings to interpret. "all" keeps whatever the data can
        detect, doublets and response styles too, which predicts best. It has no effect with
        `pattern`, a given `lambda0`, "sun" or "gibbs".
    max_factors
        The most factors to consider. None is min(50, J // 3) for J items.
    itemtype
        "2PL", "graded", "continuous", "count", "3PL", "gpcm", "Rasch" or "rsm": one, one for each
        item, or a mapping by name. None infers the types, and only ever the first three. "Rasch"
        and the rating scale model "rsm" take `nfactors=1`, a `pattern` or a `model`.
        "overdispersed" is a count with a dispersion of its own: the Poisson-lognormal model.
    guess
        Fixed lower asymptotes of binary items: one, one for each item, or a mapping by name.
    group
        A column's name, or a label for each person. Each group gets its own means and covariance.
        The first, in declared or else sorted order, is the reference.
    dif
        Which items may differ between groups or waves, or along a covariate: True learns them,
        False allows none, and a list of names allows only those.
    covariates
        Columns' names or a table, numeric or categorical, on which the factors are regressed.
    person, wave
        The columns that say whose each row is, and when, for persons who answer more than once.
        The first wave is the reference. Persons may miss waves.
    pattern
        Items by factors, of 0 (held at zero), 1 (free) and NaN (learnt), for a confirmatory or
        partly confirmatory model. A DataFrame's columns name the factors.
    fixed
        A fit, or a table as `from_parameters` takes it. Its items keep their parameters and set the
        scale, on which the other items and the persons' means and covariance are estimated. Those
        that have drifted are named in `dif` and freed, unless `dif` says otherwise.
    correlated
        Whether to estimate the factors' correlations.
    residual_cor
        Whether to learn which pairs of items have correlated residuals, besides any that `model`
        writes. Such a pair then becomes neither a factor nor two inflated loadings.
    link
        "probit" or "logit", for binary and graded items. None is probit, and logit for "gibbs".
    method
        "auto" searches by expectation propagation and finishes on exact draws. "sun" is PXL-EM
        with exact draws in every E-step. "gibbs" is a Pólya-Gamma sampler for binary items.
    lambda0, lambda1, alpha
        The prior: the spike, the slab, and the Indian buffet's intensity. A given `lambda0`, a
        number or a ladder, is used as it is, and its last rung is the answer.
    missing
        Codes that mean no answer.
    exclude
        Rows to leave out, by their values in some columns, as in `{"Status": ["Spam"]}`. "" stands
        for a blank. Such a row keeps its place, and scores as missing.
    weights
        One non-negative weight for each person, or the name of a column that holds them.
    control
        Any of `draws`, `tol`, `max_iter`, `start` ("spectral", "random", slopes or a fit),
        `reset_negative` and `expand`; for "gibbs", `draws`, `burn_in`, `chains`, `prior`
        ("spike-slab" or "normal"), `triangular` and `start`.
    seed
        One seed gives one result, at any number of threads.
    threads
        None uses every core.
    verbose
        Whether to show progress. None shows it for long fits in an interactive session.

    Returns
    -------
    Fit
        Whatever it warns of is also kept in its `notes`.

    Raises
    ------
    DataError
        If the responses or an argument cannot be used.

    Examples
    --------
    >>> from sparsemirt import simulate, sparse_mirt
    >>> fit = sparse_mirt(simulate("questionnaire"))
    >>> print(fit.summary())  # doctest: +SKIP
    """
    threads = None if threads is None else whole(threads, "threads", 1, 1024)
    verbose = None if verbose is None else flag(verbose, "verbose")
    model = read_model_file(model) if isinstance(model, PathLike) else model
    written = None if model is None else read_model(model)
    table, roles = as_table(responses), wave_roles(person, wave)
    table = by_person_and_wave(table, roles) if roles else table
    grouping, predictors = group_source(group, table), covariate_sources(covariates, table)
    if written:
        written, predictors = choice.with_columns(written, table, predictors)
    beside = [*column_names(grouping, *predictors), *(roles or ())]
    code = partial(
        code_responses,
        table,
        key=key,
        order=order,
        itemtype=itemtype,
        missing=missing,
        exclude=exclude,
        sources=[grouping, *predictors],
        weights=weights,
        beside=beside,
    )
    anchors = None
    shape = {"nfactors": nfactors, "max_factors": max_factors, "pattern": pattern}
    options = {**shape, "link": link, "correlated": correlated, "guess": guess}
    if fixed is not None:
        given = fixed._state if isinstance(fixed, Fit) else published_state(fixed, argument="fixed")
        anchors = Anchors(given, partial(code, items=items))
        options |= anchors.options(model=model, lambda0=lambda0, **options)
        coded = anchors.coded
    elif written:
        written, coded = choice.with_items(written, table, items, beside, code)
    else:
        coded = code(items=items)
    if roles:
        coded, background = with_panel(coded, table, roles, grouping, predictors)
    else:
        coded, background = with_background(coded, table, grouping, predictors)
    numbered = numbered_columns(table)
    del table, code
    guess = options.pop("guess")
    settings = check_settings(
        coded.codebook,
        **options | {"link": link_for(coded.codebook, guess, options["link"])},
        residual_cor=residual_cor,
        method=method,
        lambda0=lambda0,
        lambda1=lambda1,
        alpha=alpha,
        control=control,
        seed=seed,
        retain=retain,
        written=partial(choice.structure_of, written, coded, background) if written else None,
    )
    if method == "gibbs" and weights is not None:
        raise DataError(
            f"{arg('method', 'gibbs')} does not take {arg('weights')}. The default method does."
        )
    data = coded.responses
    settings, item_notes = with_item_models(settings, coded.codebook, data, guess)
    settings = anchors.held(settings, data) if anchors else settings
    settings = with_dif(
        settings, coded.codebook, background, dif, bool(written and written.by_group)
    )
    item_notes += choice.unnamed_notes(written, coded.codebook) if written else ()
    item_notes += huge_counts(data, coded.codebook)
    warn(coded.notes + item_notes)

    with Runner(threads, verbose) as runner, precompiling(data, settings, runner):
        settings, design_notes = for_design(data, settings, runner)
        warn(design_notes)
        with naming_rows(coded.codebook, settings, background):
            outcome = estimate(data, settings, runner)
    jacobian = data.weights @ log_jacobians(data, units(coded.codebook)[1])
    size = Size(data.total_persons, float(data.weights @ data.lengths), float(jacobian))
    notes = messages(coded.notes + item_notes + design_notes)
    state = FitState(
        coded.codebook,
        settings,
        outcome,
        size,
        notes,
        data,
        coded.index,
        threads,
        verbose,
        background=background,
        numbered=numbered,
    ).with_outcome(outcome)
    state = checked(state)
    warn(model_notes(state))
    return Fit(state)
