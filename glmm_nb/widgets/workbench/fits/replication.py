"""Where a fit takes rows for independent replicates, though its design says that they are not."""

from ....fitting.solved import Solved
from ....inference.findings.predictors import Predictors
from ....model.formulas.outline import Outline
from ....paper.wording import joined
from ..data.dataset import Dataset
from ..design.layout import Layout


def replication_doubts(fit: Solved, data: Dataset) -> list[str]:
    """Missing slopes; and treatments of whole groups, where those groups have no variance."""
    predictors, outline = Predictors(fit.model), Outline.read(fit.formula)
    of_zeros = predictors.of_side.get("zeros", [])
    layout = Layout.of(data, outline, [name for name in of_zeros if name in data.table])
    found = [] if predictors.located else layout.missing_slopes()  # a series is a slope of sorts
    if between := layout.unreplicated(of_zeros):
        groups = joined(list(dict.fromkeys(between.values())))
        found.append(
            f"The zeros have no random effects, so there the tests of {joined(list(between))} "
            f"count rows as replicates, and not the groups of {groups}. They may claim too much."
        )
    variances = dict(zip(fit.names, fit.estimate.params, strict=True))
    for name, grouping in layout.unreplicated(predictors.fixed).items():
        if variances.get(grouping) == 0:
            found.append(
                f"The variance of {grouping} is estimated as zero, so the test of {name} counts "
                "rows as replicates, and not those groups. It may claim too much."
            )
    return found
