"""The motivating example: PXL-EM against plain EM."""

import page
import recovery
from study import Recipe, Study

TITLE = "Overlapping factors"
RECIPE = Recipe(0.2, (0.2, 1, 5, 10, 20, 30, 40, 50), (0, 0.2), 0.07, reset=True)


def run(study: Study) -> page.Section:
    responses, truth = study.read("overlap"), study.read("overlap_truth")
    starts = study.from_each_start(responses, RECIPE)
    plain, default = study.published(responses, RECIPE, expand=False), study.fit(responses)
    runs = {**starts, "plain EM, start 1": plain, "default": default}
    rows = [
        ["*paper*, PXL-EM", 4],
        *recovery.rows(runs, truth),
        *recovery.peer_rows(study, "overlap", "jml", responses, truth),
    ]
    blocks = [
        f"{len(responses)} simulated persons and {responses.shape[1]} items, with neighbouring "
        f"factors sharing items. Recipe: {RECIPE}. Plain EM is the recipe without parameter "
        "expansion. The paper shows this example as a picture only.",
        page.table(recovery.COLUMNS, rows),
        recovery.recovered(runs, truth),
        page.heat_maps(study.figures / "overlap.png", recovery.panels(runs, truth), 1.5, "Slopes"),
    ]
    return page.Section(TITLE, blocks)
