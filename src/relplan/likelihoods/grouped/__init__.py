"""The likelihood of correlated normal groups, such as units that are read repeatedly or batches from one oven.

A kind sorts its data into `readings`. Then `sufficient_statistics` reduces them, `parameters` has the working
parametrisation, and `likelihood` joins these into a problem for the fitter.
"""
