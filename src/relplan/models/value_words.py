"""A model's values in words that hold whichever form the study gave them in."""

from collections.abc import Iterable

from relplan.models.model import Model
from relplan.models.modes import in_mode
from relplan.models.values import aliases
from relplan.wording import listed, with_noun


def values_in_words(model: Model, names: Iterable[str]) -> str:
    """'the initial response, the rate and the effect of temperature'."""
    return listed(dict.fromkeys(_in_words(model, name) for name in names))


def _in_words(model: Model, name: str) -> str:
    for mode, own in model.modes.items():
        if name.startswith(prefix := in_mode(mode, "")):
            return f"{_in_words(own, name.removeprefix(prefix))} of {with_noun('mode', mode)}"
    if name in model.differences:
        label = name[:-1].partition("[")[2].replace("=", " ", 1)
        return f"the difference in {_in_words(model, model.differences[name])} for {label}"
    if not model.kind.has_response and name == model.curve.pace:
        return "the characteristic life" if model.standard == "sev" else "the median life"
    words = {"initial": "the initial response", "shape": "the Weibull shape"}
    for alias, meant in aliases(model).items():
        if meant == name and alias in words:
            return words[alias]
    stem, _, stress = name.partition(".")
    if stem in ("effect", "activation_energy") and stress:
        return f"the effect of {stress}"
    return "the rate" if name == "rate" else name
