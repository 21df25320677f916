"""What other compiled code needs in order to call the kernels."""

import os


def get_include() -> str:
    """Find the folder of relcore's C headers and Cython declarations.

    Returns
    -------
    str
        The folder. The kernels' sources are beside it, in ``c``.

    Examples
    --------
    >>> import os, relcore
    >>> "relcore.h" in os.listdir(relcore.get_include())
    True
    """
    return os.path.join(os.path.dirname(__file__), "include")


def get_capsule(name: str) -> object:
    """Get one of the C functions of relcore.h, for other compiled code to call.

    Parameters
    ----------
    name
        The function's name, without its prefix ``relcore_``.

    Returns
    -------
    PyCapsule
        It holds the function, and is named by its signature.

    Examples
    --------
    >>> import relcore
    >>> type(relcore.get_capsule("lsinf")).__name__
    'PyCapsule'
    """
    from relcore._capsules import capsules

    found = capsules()
    if name not in found:
        raise ValueError(f"relcore has no C function {name!r}. Choose from {', '.join(found)}.")
    return found[name]
