"""Simulated tagging programmes."""

import vbfit

LIBERTY = {"min": 0.2, "max": 5}
RELEASES = {"n": 300, "liberty": LIBERTY, "release_length": {"min": 20, "max": 50}}
CURVE = {"Linf": 64, "K": 0.27, "t0": -0.3, "Linf_sd": 5.5, "sigma": 2}
OF_TAGS = {"release_age_meanlog": 1, "release_age_sdlog": 0.25, "sigma_tag": 2}
AGES = {"age": {"min": 0.4, "max": 15}, "n": 120}
HISTORIES = {"age": [1, 2, 3, 4, 5, 6, 7, 8], "per_cell": [80, 80, 70, 60, 50, 40, 30, 20]}

BLOCKS = {
    "fabens": {
        "model": "fabens",
        "parameters": {"Linf": 64, "K": 0.27, "sigma": 2},
        "design": {"tags": RELEASES},
    },
    "francis": {
        "model": "francis",
        "reference_lengths": [25, 45],
        "estimate": ["nu", "m", "p", "season"],
        "parameters": {
            **{"g_alpha": 10, "g_beta": 5, "u": 0.7, "w": 0.6},
            **{"s": 0.8, "nu": 0.1, "m": -0.5, "p": 0.05},
        },
        "design": {"tags": RELEASES | {"liberty": {"min": 0.05, "max": 2}}},
    },
    "integrated": {
        "model": "vb",
        "parameters": CURVE | OF_TAGS,
        "design": AGES | {"tags": {"n": 200, "liberty": LIBERTY}},
    },
    "own Linf": {"model": "vb", "random": ["Linf"], "parameters": CURVE, "design": HISTORIES},
    "own K": {
        "model": "vb",
        "random": ["Linf", "K"],
        "parameters": CURVE | {"K_sdlog": 0.2, "Linf_K_cor": -0.6},
        "design": HISTORIES,
    },
}


def simulated(name, seed=1, **changes):
    return vbfit.simulate({"simulate": BLOCKS[name] | changes}, seed=seed)


def spec_of(name, **options):
    """The spec that fits the model that was simulated."""
    entry = {k: v for k, v in BLOCKS[name].items() if k not in ("parameters", "design")}
    return {"models": [entry | options]} | ({"tags": {}} if name == "integrated" else {})
