"""What a curious student changes in the lessons, and what the exercises say."""

from typing import NamedTuple

N = r"(-?\d[\d,]*(?:\.\d+)?)"

# Where each exercise's explanation states the answer, and in what unit. None: it does not.
STATED = {
    "exercise": (f"has {N} times", 1),
    "borrowing": (f"supply {N}%", 0.01),
    "odds_ratio": (f"It is {N}", 1),
    "five_nodes": (f"It is {N}", 1),
    "cleverer": (f"About {N} million", 1e6),
    "stirling": (f"{N} against", 1),
    "lost": (f"PQL loses {N} and Laplace {N}", 1),
    "five_draws": (f"worth about {N}", 1),
    "target_mean": (f"The mean is {N},", 1),
    "price": (f"About {N} million draws, against about {N} for", [1e6, 1]),
    "blocks": None,
    "tilt_exercise": (f"correlation is {N}", 1),
    "scale_exercise": (f"It is {N} to {N}", 1),
    "mixture_exercise": (f"It is {N}", 1),
    "nested_exercise": (f"It is {N}", 1),
    "halving_exercise": (f"every {N} m", 1),
    "total_exercise": (f"About {N}", 1),
    "town_exercise": (f"It is {N}", 1),
    "test_exercise": (f"It is {N}", 1),
    "time_exercise": (f"The ratio is {N}", 1),
    "water_exercise": (f"the fruits by {N}", 1),
    "slope_exercise": (f"The slope is {N}", 1),
    "newcomer": (f"About {N} ms", 1),
    "six_weeks": None,
    "interval": (f"runs from {N} to {N}", 1),
    "which": (f"Only {N}%", 0.01),
    "sensitive": (f"It is {N},", 1),
    "stray": (f"About {N} percentage", 0.01),
    "last_week": (f"It is {N},", 1),
    "ceiling": (f"about {N}%", 0.01),
    "digit": (f"About {N} steps", 1),
    "shortcut": (f"They report {N},", 1),
    "tail": (f"About {N}%", 0.01),
}

# Roundings that are right by the rule of two figures, but are also a listed mistake.
AMBIGUOUS = {"stirling": 120}


class Run(NamedTuple):
    """Changes that go together, and what must then be true."""

    lesson: int
    edits: list[tuple[str, str]]  # old text and new text
    shows: list[str] = []  # in what is printed, a table, a title or an explanation
    holds: list[str] = []  # expressions in the lesson's names


RUNS = {
    "00 another model": Run(
        0,
        [
            ("~ C(period) + (1 | herd)", "~ 1 + (1 | herd)"),
            ('family="binomial")', 'family="binomial", seed=3)'),
            ("set(value=0.05)", "set(value=1.5)"),
        ],
        holds=["not exercise.check(1.9)"],
    ),
    "01 other children and weeks": Run(
        1,
        [
            ('("X01", "X02")', '("X03", "X07")'),
            ('child, nu = "X01"', 'child, nu = "X07"'),
            ("np.arange(1000)", "np.arange(200)"),
            ('"week": 6}', '"week": 11}'),
        ],
        ["Child X07", "X03: 5 of 5 positive"],
        [
            "abs(product.idxmax() - modes['X07']) < 0.01",
            "abs(nudges.mean()) < 1e-9",
            "odds_ratio.check(2.95)",
        ],
    ),
    "02 another herd and rule": Run(
        2,
        [
            ("number = 14", "number = 13"),
            ("default_rng(1)", "default_rng(2)"),
            ("in (10, 100, 1000)", "in (10, 50, 500)"),
            ("z, a = rule(5)", "z, a = rule(9)"),
            ('{"F01"}', '{"M30"}'),
        ],
        ["Herd 13", "herd 13:", "error with 9 nodes", "500 naive draws"],
        ["errors.loc[5, 'adaptive'] < 1e-3", "len(z) == 9"],
    ),
    "03 another herd and model": Run(
        3,
        [
            ("herds[14]", "herds[9]"),
            ("treatment * time", "time"),
            ("-25, 25, 201", "-30, 30, 401"),
            ('"quadrature", "mcla"]', '"quadrature"]'),
        ],
        ["pql: observed minus expected cases = 0.000"],
        ["abs(total - fit.loglik) < 1e-4"],
    ),
    "04 other patients": Run(
        4,
        [
            ("default_rng(4)", "default_rng(5)"),
            ("chosen = 1", "chosen = 10"),
            ("centre, sd = 3.7, 1.3", "centre, sd = 0, 5"),
            ("repeats, m = 200, 1000", "repeats, m = 50, 2000"),
            ("np.sqrt(nu_hat), 5", "np.sqrt(nu_hat), 3"),
            ("sum == 0 and", "sum == 7 and"),
            ("times = 3", "times = 2"),
        ],
        ["patient 10's area", "the 50 tries", "A patient with 7 bad visits", "variance × 2"],
        [
            "abs(estimate / exact - 1) < 0.15",
            "summary['median ESS'].idxmax() == 'good'",
            "abs(ratios['good'].median() - 1) < 0.02",
        ],
    ),
    "05 a narrow proposal": Run(
        5,
        [
            ("default_rng(5)", "default_rng(6)"),
            ("m, tau = 10_000, 1.3", "m, tau = 2000, 0.6"),
            ("[0.9, 0.6, 0.3]", "[1.3, 0.5]"),
            ("simulate_salamander()", "simulate_salamander(2, groups=3)"),
            ("for seed in range(10)", "for seed in range(3)"),
        ],
        ["What 2,000 draws are worth", "3 seeds"],
        ["kept == 0", "np.isnan(tails.loc[1.3, 'theory'])", "price.check([56e6, 6200])"],
    ),
    "06 a poor guess and a short grid": Run(
        6,
        [
            ("[2.0, -0.1, 1.0]", "[2.6, -0.15, 3.5]"),
            ('family="bernoulli")', 'family="bernoulli", method="laplace")'),
            ("np.array([3.0, top", "np.array([2.2, top"),
            ("np.linspace(0.3, 2.6, 24)", "np.linspace(0.3, 1.8, 16)"),
        ],
        ["Newton's method is lost"],
        ["abs(on_profile - package) < 0.01", "np.isnan(crossings[1])"],
    ),
    "07 males that are alike": Run(
        7,
        [
            ("fits[1]", "fits[8]"),
            ("limit = 2.71", "limit = 3.84"),
            ("simulate_salamander(groups=4)", "simulate_salamander(groups=4, male_variance=0)"),
            ("rho = -0.5", "rho = 0.5"),
            ("n_boot = 39", "n_boot = 19"),
            ("tanks, fish = 8, 10", "tanks, fish = 20, 5"),
        ],
        ["above 3.84 2.5%", "if rho were 0.5", "of B = 19"],
        [
            "np.isclose(p_value, test['p_value'].iloc[1])",
            "np.allclose(four['p by hand'], four['p_value'], atol=0.01)",
            "abs(careful.tidy().loc['food', 'df'] - 18) < 0.01",
        ],
    ),
    "08 other units, years and chicks": Run(
        8,
        [
            ("base, unit = 450, 100", "base, unit = 400, 10"),
            ("residuals(chicks)", "residuals(broods)"),
            ("season = 95", "season = 97"),
            ('term = "LOCATION"', 'term = "BROOD"'),
            ("iloc[[0]]", "iloc[[300]]"),
        ],
        ["ticks of 1997"],
        [
            "chick['YEAR'].item() != 95",
            "np.allclose([*by_hand.values()], [*package.values()], rtol=0.001)",
            "halving_exercise.check(29)",
            "total_exercise.check(280)",
        ],
    ),
    "08 no effect for each chick": Run(
        8,
        [('(1 | BROOD) + (1 | INDEX)"', '(1 | BROOD)"')],
        holds=[
            "'chick variance' not in tests.index",
            "np.allclose([*by_hand.values()], [*package.values()], rtol=0.001)",
        ],
    ),
    "09 other experiments, weeks and places": Run(
        9,
        [
            ("age + I(age**2 / 100) + urban + livch", "urban"),
            ("= 24, 40, 0.5, 100", "= 8, 10, 0, 10"),
            ("np.arange(100)", "np.arange(60)"),
            ("0.8**d", "(-0.5) ** d"),
            ("size=(60, 2)", "size=(40, 2)"),
            ('"variance": 0.5', '"variance": 1.0'),
            ("spot = [5, 5]", "spot = [2, 8]"),
        ],
        ["repeat little or none", "log mean at [2, 8]"],
        [
            "np.allclose(forecast, series.predict({'time': 59 + ahead}))",
            "len(p_values) == 10",
            "abs(by_hand - predicted) < 1e-3",
        ],
    ),
    "10 families that differ, and harmful water": Run(
        10,
        [
            ("histories()", "histories(1, treatment=-0.08, family_variance=0.02)"),
            ('["id"] <= 2', '["id"] <= 4'),
            ("blocks=120, plants=2", "blocks=40, plants=4"),
        ],
        ["the fit left zero", "harder: 4 plants a block"],
        [
            "abs(approximation + alone.deviance / 2) < 0.01",
            "list(fitness.index) == ['dry', 'watered'] * 2",
        ],
    ),
    "10 blocks that are alike": Run(
        10,
        [("histories()", "histories(1, block_variance=0)")],  # a field whose estimate is zero too
        ["negative, so zero is a maximum", "decide the same"],
        ["nu == 0", "abs(approximation + alone.deviance / 2) < 0.01"],
    ),
    "11 fewer days and people": Run(
        11,
        [
            ('load("sleepstudy")', 'load("sleepstudy").query("Days >= 2 and Subject != 372")'),
            ("y = times[309]", "y = times[337]"),
            ("n=10, repeats=10_000", "n=3, repeats=2000"),
        ],
        ["df 16"],
        [
            "np.allclose(kept * gaps, modes, atol=1e-3)",
            "np.isclose(by_grid / by_formula, 1)",
            "abs(loglik(*fit.params) - fit.loglik) < 1e-6",
            "np.allclose(*variances.values(), atol=0.1)",
            "np.isclose(careful.se['Days'], stats.sem(own_slopes), rtol=0.001)",
        ],
    ),
    "12 another survey and model": Run(
        12,
        [
            ("default_rng(12)", "default_rng(13)"),
            ("lbase + trt + period", "trt + period"),
            ("= 40, 10, 0.8", "= 20, 6, 2"),
        ],
        holds=["len(site) == 120"],
    ),
    "13 an interaction, and smaller studies": Run(
        13,
        [
            ("rating ~ temp + contact", "rating ~ temp * contact"),
            ("people, sd = 400, 3", "people, sd = 200, 2"),
            ("for _ in range(10)", "for _ in range(3)"),
            ("year >= 2000", "year >= 1980"),
            ("voters = 10**6", "voters = 1000"),
        ],
        holds=[
            "variances['truth'].tolist() == [4] * 3",
            "'typical judge' in sensitive.check(rated['typical judge'].iloc[3:].sum()).message",
        ],
    ),
    "14 a harmful drug, and one test each": Run(
        14,
        [
            ("-0.9, 50", "0.9, 50"),
            ("(50, 4), (50, 16), (200, 4)", "(50, 4), (200, 1)"),
            ('{"week": 6}', '{"week": 2}'),
            ("n_sim=100", "n_sim=20"),
        ],
        ["200 children, 1 tests: ", "about 75%. No number"],
        ["plans['power'].notna().tolist() == [True, False]"],
    ),
    "14 the observed effect, in fewer children": Run(
        14,
        [
            ("-0.9, 50", "-1.32, 30"),
            ('"trt[T.drug+]": planned}', '"trt[T.drug+]": planned, "ID": 3}'),
            ("[50, 200]", "[30]"),
            ('"n_sim": 150', '"n_sim": 20'),
        ],
        ["about 97%. With an effect this large"],
        ["design['ID'].nunique() == 30", "not ceiling.check(0.75)", "planned == -1.32"],
    ),
    "14 no effect, and the drug first": Run(
        14,
        [
            ('["placebo", "drug", "drug+"])\n', '["drug", "placebo", "drug+"])\n'),
            ("-0.9, 50", "0, 80"),
            ("range(30)", "range(5)"),
            ("n_sim=100", "n_sim=20"),
            ('"n_sim": 150', '"n_sim": 20'),
        ],
        ["of 5 simulated studies"],
        ["design['ID'].nunique() == 80", "last_week.check(-0.23)"],
    ),
    "15 fewer steps, and other grids": Run(
        15,
        [
            ("default_rng(15)", "default_rng(16)"),
            ("-13, 17, 300", "-10, 14, 200"),
            ("[grid] * 100", "[grid] * 20"),
            ("df=5", "df=3"),
            ("each_step = 50, 90", "each_step = 20, 60"),
            ("draw(2000), 5, 150", "draw(2000), 4, 30"),
            ("spacing = 0.04", "spacing = 0.1"),
            ("prior_scale = 0.5", "prior_scale = 2"),
        ],
        ["after 20 steps", "mean of last 10", "4 steps of Newton", "30 of EM", "scale 2"],
        [
            "abs(l_m(top, grid) - exact.loglik) < 1e-3",
            "abs(l_m(by_newton, sample) - exact.loglik) < 0.25",
            "race['draws'].max() == 1200",
            "tail.check(0.07)",
        ],
    ),
    "16 another seed and point": Run(
        16,
        [
            ("seed=16", "seed=17"),
            ("draw(3000)", "draw(1000)"),
            ("[2.0, -0.1, 1.5]", "[1.0, 0.1, 3.0]"),
        ],
        holds=[
            "abs(np.log(areas).sum() - exact.loglik_at(point)) < 1e-3",
            "(abs(final['ours'] - final['gn.glmm']) < fit.se / 2).all()",
        ],
    ),
}
