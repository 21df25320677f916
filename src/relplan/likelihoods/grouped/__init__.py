"""The scheme of correlated normal groups: units that are read repeatedly, and batches pulled from one oven together.

`readings` sorts the data into groups, `cells` reduces them to sufficient statistics, `parameters` has the working
parametrisation, `starts` the starting values, and `likelihood` joins these into a problem for the fitter.
"""

from relplan.likelihoods.grouped.boundaries import review
from relplan.likelihoods.grouped.likelihood import problem, trial_problem
from relplan.likelihoods.grouped.paths import UnitPaths, unit_paths

__all__ = ["UnitPaths", "problem", "review", "trial_problem", "unit_paths"]
