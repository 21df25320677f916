"""Goals: what a test is for. Each is the root of a residual that rises in a working unknown, G.

The root is the goal's value, the implicit function theorem gives its gradient, and the fitter holds the residual
at 0 for a profile likelihood. So a goal needs no formula of its own for each curve.

`goal` has what every goal answers, `catalogue` the goals themselves, and `solving` what is done with any of them.
"""
