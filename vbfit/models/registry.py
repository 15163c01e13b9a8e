"""Every model, by the name that a spec gives it. Each is imported only when it is used."""

from pkgutil import resolve_name

from vbfit.errors import InputError, suggestion
from vbfit.models.model import Model
from vbfit.spellings import as_meant

MODELS = {
    "vb": "vbfit.models.curves.family:VonBertalanffy",
    "gompertz": "vbfit.models.curves.family:Gompertz",
    "logistic": "vbfit.models.curves.family:Logistic",
    "richards": "vbfit.models.curves.family:Richards",
    "schnute": "vbfit.models.curves.family:SchnuteModel",
    "somers": "vbfit.models.curves.family:Somers",
    "pauly": "vbfit.models.curves.family:Pauly",
    "cohort": "vbfit.models.cohort.model:Cohort",
    "reference-growth": "vbfit.models.reference.model:ReferenceGrowth",
    "time-change": "vbfit.models.levy.time_change:TimeChange",
    "doleans": "vbfit.models.levy.doleans:Doleans",
    "irreversible": "vbfit.models.irreversible.model:Irreversible",
}


def model_name(written: str) -> str:
    """A model's name as it is listed here, however it was written."""
    return str(as_meant(written, MODELS))


def model_class(name: str) -> type[Model]:
    name = model_name(name)
    if name not in MODELS:
        raise InputError(f"There is no model '{name}'. {suggestion(name, MODELS)}")
    found: type[Model] = resolve_name(MODELS[name])
    return found
