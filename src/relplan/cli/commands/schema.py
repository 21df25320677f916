"""`relplan schema`."""

import json as json_module


def schema() -> None:
    """Print the JSON Schema of the study file, for an editor."""
    from relplan.files.study.schema import json_schema

    print(json_module.dumps(json_schema(), indent=2))
