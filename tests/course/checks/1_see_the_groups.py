# %% after panels
import numpy as np

says("the sleep of 18 people", sleep["Subject"].nunique())
says("through all 180 rows", len(sleep))
says("slow by 10.5 ms a day", one_line.coef["Days"])
says("not 180 strangers. They are 18 people", len(sleep), sleep["Subject"].nunique())
misses = one_line.residuals("response").groupby(sleep["Subject"].astype(int))
says("Person 309 is below it every day, and person 337 above it", ..., ...)
assert misses.max()[309] < 0 < misses.min()[337]
own = {int(k): np.polyfit(g["Days"], g["Reaction"], 1)[0] for k, g in sleep.groupby("Subject")}
says("Person 308 slows twice as fast as the line does, and person 335 not at all", ..., ...)
assert round(own[308] / one_line.coef["Days"]) == 2
assert own[335] < 0

# %% after models
says("suit persons 308 and 335", ..., ...)
trial = gn.widgets.PoolingExplorer(one_line, "Days", "Subject")
found = [trial.set(model=k).values for k in (1, 2, 3, 4)]
for values in found:
    says("All four give a slope of 10.5", values["slope"])
says("Random intercepts give 8.9 to 12.1", *found[2]["interval"])
says("random slopes give 7.2 to 13.7", *found[3]["interval"])
assert round(np.ptp(found[3]["interval"]) / np.ptp(found[2]["interval"])) == 2
assert np.allclose(found[1]["interval"], found[3]["interval"], atol=1e-3)
says("seen only 18 of them", len(own))

# %% after mixed
says("that you expect: 18", len(own))
says("starts at 251 ms, and rises by 10.5", *mixed.coef)
says("degrees of freedom: 17", mixed.tidy().loc["Days", "df"])
level, slope, correlation = mixed.varcomps
says("variance 612, so a standard deviation of 25 ms", level, level**0.5)
says("have variance 35, so a standard deviation of 5.9", slope, slope**0.5)
says("Their correlation, 0.07", correlation)

# %% after blups
says("This is person 335", int(one_person.controls["level"].value))
says("until 2 points are kept", ...)
edited = gn.widgets.PoolingExplorer(mixed).set(kept=2).values
says("their own data give a slope of 32", edited["own_slope"])
assert abs(edited["pooled_slope"] - edited["average_slope"]) < 2
modes = mixed.ranef().query("effect == 'Days'").set_index("level")["mode"]
says("Person 308's slope is 9.2 above", ..., modes["308"])
says("person 309's is 8.6 below", ..., -modes["309"])
