"""The schema from which the page makes its form."""

from typing import Any

from relplan.files.study.schema import json_schema


def form_schema() -> dict[str, Any]:
    """The study's own, with the lists of guesses added.

    That one lets a table of values hold anything, since a formula names its own. A form must know what to offer.
    """
    schema = json_schema()
    failing = _guesses("For a life test: the fraction of the units that will have failed by a time, at some levels.")
    retaining = _guesses("For degradation: the fraction of its start that the response will keep by a time.")
    schema["properties"]["values"]["properties"] = {"failing": failing, "retaining": retaining}
    schema["$defs"]["ModeTable"]["properties"]["values"]["properties"] = {"failing": failing}
    schema["properties"]["competing"]["anyOf"][0]["properties"] = {"retaining": retaining}
    return schema


def _guesses(meaning: str) -> dict[str, Any]:
    number = {"type": "number"}
    keys = {"time": number, "fraction": number}
    guess = {"type": "object", "properties": keys, "required": list(keys), "additionalProperties": number}
    return {"type": "array", "items": guess, "description": meaning}
