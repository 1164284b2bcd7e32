# %% after tanks
def rate(design, *terms):
    return gn.widgets.DesignExplorer(design).set(terms=terms, studies=1000).values["rate"]


says("is run 1,000 times", tanks.controls["studies"].max)
says("p-value below 0.05", ...)
says("an effect in 30% of the studies", rate("tanks"))
says("regression counts 48", len(tanks.values["table"]))
says("the rate is 5%", rate("tanks", 0))
says("alone give 31% false findings", rate("repeated measures", 0))
says("Leaving out the items gives 25%", rate("subjects by items", 1))

# %% after diagram
says("numbered 1 to 4", *sorted(map(int, meadow["plot"].unique()))[::3])
says(
    "counts 4 plots where we dug 24",
    meadow["plot"].nunique(),
    meadow.groupby(["site", "plot"]).ngroups,
)
assert "plot 4\nDesign: site is crossed with plot" in str(wrong)

# %% after items
from glmm_nb.scenes.designs.studies import STUDIES

for name, study in STUDIES.items():
    says("gives about 5% false findings", about(rate(name, *study.right), within=0.4))
    assert rate(name, *study.usual) > 0.15  # "several times as many"
other = gn.widgets.DesignExplorer("split plot")
assert other.set(formula="crop ~ water + variety + (1 + water | block)").values["right"]
