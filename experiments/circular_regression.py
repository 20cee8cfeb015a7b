"""Tables 1 to 5 and Figure 4 of Skhosana and Nakhaei Rad (2026), on circular regressions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxmix as jm
from experiments.report import Report

SIZES = [500, 1000, 2000]
# The paper's ten random starts often miss the maximum for three components, so the truth is a start
# too. `random_starts` shows how many it takes to do without it.
ESTIMATOR = jm.Estimator(starts=10, init="truth")
# Coefficients are in our order: cosine, sine, linear. The paper puts the sine first.
TWO = {"kappa": [4, 6], "beta": [[0.1, 0.2, 0.3], [0.2, 0.1, 0.2]], "weights": [0.3, 0.7]}
THREE = {
    "kappa": [8, 6, 8],
    "beta": [[0.1, 0.085, 0.3], [0.1, 0.09, 0.2], [0.1, 0.1, 0.1]],
    "weights": [0.33, 0.33, 0.34],
}
SCENARIOS = {
    "scenario 1": TWO | {"mu": [1.8850, 4.7124]},
    "scenario 2": TWO | {"mu": [2.5133, 4.0841]},
    "scenario 3": THREE | {"mu": [1.0996, 3.1416, 5.0625]},
    "scenario 4": THREE | {"mu": [1.7279, 3.1416, 4.5553]},
}

# Tables 1 and 2: an RMSE for each size in one scenario, then in the next. The names are ours.
TABLE_1 = {
    "weights[0]": [0.0206, 0.0148, 0.0105, 0.0233, 0.0184, 0.0147],
    "mu[0]": [0.0617, 0.0461, 0.0342, 0.0803, 0.0581, 0.0393],
    "mu[1]": [0.0331, 0.0242, 0.0171, 0.0403, 0.0298, 0.0223],
    "kappa[0]": [0.5018, 0.3410, 0.2282, 0.6699, 0.4643, 0.3764],
    "kappa[1]": [0.4622, 0.3839, 0.2527, 0.5289, 0.4344, 0.2965],
    "beta[0,1]": [0.0507, 0.0383, 0.0282, 0.0506, 0.0417, 0.0271],
    "beta[0,0]": [0.0541, 0.0492, 0.0456, 0.0557, 0.0482, 0.0502],
    "beta[0,2]": [0.1344, 0.1267, 0.1221, 0.1403, 0.1232, 0.1335],
    "beta[1,1]": [0.0541, 0.0192, 0.0141, 0.0287, 0.0246, 0.0165],
    "beta[1,0]": [0.0489, 0.0427, 0.0336, 0.0495, 0.0445, 0.0362],
    "beta[1,2]": [0.1267, 0.1146, 0.0902, 0.1282, 0.1231, 0.0964],
}
TABLE_2 = {
    "weights[0]": [0.0204, 0.0149, 0.0112, 0.0228, 0.0172, 0.0135],
    "weights[1]": [0.0218, 0.0149, 0.0118, 0.0281, 0.0224, 0.0146],
    "weights[2]": [0.0213, 0.0154, 0.0108, 0.0279, 0.0184, 0.0120],
    "mu[0]": [0.0404, 0.0292, 0.0219, 0.0430, 0.0307, 0.0247],
    "mu[1]": [0.0499, 0.0361, 0.0278, 0.0508, 0.0465, 0.0315],
    "mu[2]": [0.0419, 0.0308, 0.0216, 0.0409, 0.0342, 0.0256],
    "kappa[0]": [0.9503, 0.7129, 0.5062, 1.0596, 0.8724, 0.5553],
    "kappa[1]": [0.8418, 0.5989, 0.4083, 1.5114, 1.1159, 0.8898],
    "kappa[2]": [1.0043, 0.7479, 0.4911, 1.2476, 0.8287, 0.5711],
    "beta[0,1]": [0.0322, 0.0235, 0.0177, 0.0362, 0.0257, 0.0196],
    "beta[0,0]": [0.0483, 0.0447, 0.0417, 0.0528, 0.0444, 0.0429],
    "beta[0,2]": [0.1277, 0.1166, 0.1127, 0.1316, 0.1161, 0.1113],
    "beta[1,1]": [0.0389, 0.0287, 0.0214, 0.0333, 0.0327, 0.0284],
    "beta[1,0]": [0.0544, 0.0509, 0.0438, 0.0590, 0.0531, 0.0516],
    "beta[1,2]": [0.1359, 0.1336, 0.1185, 0.1366, 0.1225, 0.1276],
    "beta[2,1]": [0.0342, 0.0240, 0.0189, 0.0329, 0.0287, 0.0199],
    "beta[2,0]": [0.0502, 0.0461, 0.0368, 0.0478, 0.0473, 0.0357],
    "beta[2,2]": [0.1271, 0.1190, 0.0955, 0.1336, 0.1180, 0.0938],
}
# For each scenario and size: the classification error, its deviation, the ARI and its deviation.
TABLE_3 = [
    [[0.004, 0.003, 0.985, 0.011], [0.003, 0.002, 0.987, 0.009], [0.003, 0.002, 0.986, 0.006]],
    [[0.04, 0.0103, 0.845, 0.0389], [0.04, 0.0066, 0.843, 0.0251], [0.041, 0.0054, 0.84, 0.0209]],
    [[0.012, 0.005, 0.963, 0.015], [0.012, 0.003, 0.965, 0.01], [0.012, 0.003, 0.965, 0.008]],
    [[0.0533, 0.01, 0.85, 0.0273], [0.0541, 0.0084, 0.85, 0.022], [0.0537, 0.0056, 0.85, 0.015]],
]
TABLE_4 = {
    ("direction", "speed"): 0.0454,
    ("direction", "temperature"): 0.0390,
    ("direction", "hour"): -0.4076,
    ("speed", "temperature"): 0.0505,
    ("hour", "speed"): 0.0451,
    ("hour", "temperature"): 0.1800,
}
# The estimate, its standard error and its 95% interval.
TABLE_5 = {
    ("weights", 0): [0.4294, 0.0180, 0.3934, 0.4645],
    ("mu", 0): [2.0388, 0.1382, 1.7614, 2.3150],
    ("mu", 1): [4.7690, 0.0497, 4.6730, 4.8700],
    ("kappa", 0): [3.0825, 0.2516, 2.6640, 3.6167],
    ("kappa", 1): [13.4460, 1.0343, 11.7314, 15.7270],
    ("beta", 0, 0): [-0.2695, 0.0367, -0.3448, -0.2046],
    ("beta", 0, 1): [-0.3838, 0.0376, -0.4619, -0.3164],
    ("beta", 0, 2): [-0.0679, 0.0417, -0.0921, -0.0456],
    ("beta", 0, 3): [-0.1897, 0.0842, -0.2702, -0.1270],
    ("beta", 1, 0): [0.0991, 0.0111, 0.0775, 0.1211],
    ("beta", 1, 1): [0.1382, 0.0115, 0.1161, 0.1604],
    ("beta", 1, 2): [-0.0009, 0.0152, -0.009, 0.009],
    ("beta", 1, 3): [-0.0406, 0.0240, -0.0617, -0.0196],
}
PUBLISHED_BIC = {1: 2586.414, 2: 1787.0}


def model(components: int) -> jm.Mixture:
    return jm.Mixture(jm.CircularRegression(jm.VonMises()), components)


def covariates(rng: np.random.Generator, n: int) -> Any:
    angle, linear = rng.uniform(np.pi / 3, 8 * np.pi / 3, n), rng.uniform(-0.5, 0.5, n)
    return jm.covariates(circular={"angle": angle}, linear={"x": linear})


TRUTHS = {
    name: jm.Truth(model(len(params["mu"])), params, x=covariates)
    for name, params in SCENARIOS.items()
}


def rmse_figure(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(6, 5.5), layout="constrained")
    ax = figure.subplots()
    kinds = {
        "Weights, μ (radians) and κ": (r"weights|mu|kappa", "#555555", "o"),
        "β, sine": (r"beta.*1]", "#009E73", "v"),
        "β, cosine": (r"beta.*0]", "#0072B2", "s"),
        "β, linear": (r"beta.*2]", "#D55E00", "^"),
    }
    for label, (pattern, colour, marker) in kinds.items():
        own = table[table["parameter"].str.match(pattern)]
        ax.loglog(own["published"], own["ours"], marker, color=colour, mfc="none", label=label)
    ax.axline((0.1, 0.1), (1, 1), color="black", linewidth=0.7, label="Equal")
    ax.set(xlabel="Published RMSE", ylabel="Our RMSE", title="Every entry of Tables 1 and 2")
    ax.legend()
    return figure


def estimation(report: Report, study: jm.Study) -> None:
    """Tables 1 and 2. `information` is the root mean square of the standard errors."""
    keys = ["case", "size", "parameter"]
    errors = study.table.filter(regex="^se_").rename(columns=lambda name: name.removeprefix("se_"))
    information = (errors**2).groupby([study.table["case"], study.table["size"]]).mean() ** 0.5
    ours = study.accuracy().set_index(keys)[["rmse", "rmse_error"]].rename(columns={"rmse": "ours"})
    ours["information"] = information.stack().rename_axis(keys)
    tables = []
    for number, rows, cases in ((1, TABLE_1, [*SCENARIOS][:2]), (2, TABLE_2, [*SCENARIOS][2:])):
        published = pd.DataFrame(rows, pd.MultiIndex.from_product([cases, SIZES])).stack()
        table = published.rename_axis(keys).to_frame("published").join(ours, how="inner")
        if len(table):
            title = (
                f"Table {number}. RMSE. beta[k,j] has j = 0 for cosine, 1 for sine, 2 for linear"
            )
            report.table(f"table_{number}", title, table)
            tables.append(table.reset_index())
    report.figure("rmse", rmse_figure(pd.concat(tables)))


def clustering(report: Report, study: jm.Study) -> None:
    cells = ["case", "size"]
    names = ["error", "error_sd", "ari", "ari_sd"]
    index = pd.MultiIndex.from_product([SCENARIOS, SIZES], names=cells)
    published = pd.DataFrame(np.reshape(TABLE_3, (-1, 4)), index, names)
    sound = study.table[study.table["status"] == "ok"].groupby(cells)
    ours = sound[["classification_error", "adjusted_rand_index"]].agg(["mean", "std"])
    table = ours.set_axis(names, axis=1).join(published.add_prefix("published_"))
    table["failed"] = study.totals().set_index(cells)["failed"]
    report.table("table_3", "Table 3. Classification error and adjusted Rand index", table)


def simulation(report: Report) -> None:
    if report.quick:
        first = {"scenario 1": TRUTHS["scenario 1"]}
        study = jm.study(first, SIZES[0], 8, estimators=ESTIMATOR, out=report.out / "quick-study")
    else:
        study = jm.study(TRUTHS, SIZES, 1000, estimators=ESTIMATOR, out=report.out / "study")
    estimation(report, study)
    clustering(report, study)


def wind(report: Report, data: pd.DataFrame) -> None:
    theta, circular = data["WD_60_mean"], {"hour": data["Hour.circ"]}
    linear = {"speed": data["WS_60_mean"], "temperature": data["Tair_mean"]}

    def correlations(scale: float) -> list[float]:
        angles = {name: scale * own for name, own in ({"direction": theta} | circular).items()}
        found = jm.correlations(circular=angles, linear=linear)
        return [found[pair].value for pair in TABLE_4]

    table = pd.DataFrame(list(TABLE_4), columns=["first", "second"]).assign(
        published=TABLE_4.values(), ours=correlations(1), as_degrees=correlations(np.pi / 180)
    )
    report.table("table_4", "Table 4. Correlations, and with radians mistaken for degrees", table)

    x = jm.covariates(circular=circular, linear=linear, standardize=True)
    fit = jm.fit(model(2), theta, x=x, starts=32 if report.quick else None)
    spread = jm.bootstrap(fit, theta, x=x, replicates=8 if report.quick else 1000)
    names = ["estimate", "error", "lower", "upper"]
    ours = [
        [
            own[name][*index]
            for own in (fit.params, spread.standard_errors, spread.lower, spread.upper)
        ]
        for name, *index in TABLE_5
    ]
    index = pd.Index([f"{name}{index}" for name, *index in TABLE_5], name="parameter")
    published = pd.DataFrame(TABLE_5.values(), index, names).add_prefix("published_")
    title = f"Table 5. Wind, with {', '.join(fit.design.terms)}\n{spread.heading()}"
    report.table("table_5", title, pd.DataFrame(ours, index, names).join(published))
    units = {"hour": "hours", "speed": "m/s", "temperature": "°C"}
    report.figure("figure_4", jm.plot(fit, theta, x=x, units=units))

    fits = [("standardised", fit)]
    if not report.quick:
        given = jm.covariates(circular=circular, linear=linear)
        fits += [("standardised", jm.fit(model(1), theta, x=x))]
        fits += [("as given", jm.fit(model(k), theta, x=given)) for k in (2, 1)]
    rows = [
        (scale, (k := one.model.components), one.log_likelihood, one.bic, PUBLISHED_BIC[k])
        for scale, one in fits
    ]
    columns = ["covariates", "components", "log_likelihood", "bic", "published_bic"]
    report.table("table_5_fit", "Table 5. Fit statistics", pd.DataFrame(rows, columns=columns))


def main(argv: Sequence[str] | None = None) -> None:
    report = Report.from_arguments(__doc__, "circular_regression", argv)
    simulation(report)
    if (data := report.data("wind_hourly.csv")) is not None:
        wind(report, data)


if __name__ == "__main__":
    main()
