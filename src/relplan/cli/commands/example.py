"""`relplan example`."""

import json as json_module


def example(name: str | None = None, /, *, json: bool = False) -> None:
    """List the shipped studies and data, or print one.

    Parameters
    ----------
    name
        The example to print.
    json
        Print JSON instead.
    """
    from relplan.examples import descriptions, text_of

    if json:
        found = {"examples": descriptions()} if name is None else {"name": name, "text": text_of(name)}
        print(json_module.dumps({"format": 1, **found, "warnings": []}, indent=2))
    elif name is None:
        print("\n".join(f"{name:<16}{description}" for name, description in descriptions().items()))
    else:
        print(text_of(name), end="")
