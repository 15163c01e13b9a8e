"""What a curve's parameters are called in a fit, which depends on what the spec asks for."""

from collections.abc import Mapping

STAND_INS = {"L0": ("t0", "ti"), "WP": ("ts",)}
"""Derived quantities that become parameters when a spec names them, and what they then replace."""
AS_MASS = {"Linf": "Winf", "L0": "W0", "L1": "W1", "L2": "W2", "length_at": "mass_at"}
POWER = "power"


def with_masses(glossary: Mapping[str, str], may_have_asymptote: bool) -> dict[str, str]:
    """The glossary with what `response: mass` adds, each mass after the length that it replaces."""
    full: dict[str, str] = {}
    for name, meaning in glossary.items():
        if name == "length_at":
            full.setdefault(POWER, "with `response: mass`: the power of length that mass follows")
        full[name] = meaning
        if name in AS_MASS:
            full.setdefault(AS_MASS[name], f"with `response: mass`: the mass in place of {name}")
        elif may_have_asymptote and "Linf" not in glossary:
            full.setdefault("Winf", "with `response: mass`: the asymptotic mass")
    return full
