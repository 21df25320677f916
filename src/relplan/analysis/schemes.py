"""Which observation scheme a model has. Nothing else in the fitter or the simulation asks."""

from relplan.likelihoods.censored import likelihood as censored
from relplan.models.model import Model
from relplan.models.problem import Scheme


def scheme_of(model: Model) -> Scheme:
    if not model.grouped:
        return censored
    from relplan.likelihoods import grouped

    return grouped
