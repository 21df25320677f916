"""Goals: what a test is for. Each is the root of one equation, h(values, g) = 0, that rises in a working unknown g.

The root is the goal's value, the implicit function theorem gives its gradient, and the fitter holds h at 0 for a
profile likelihood. So a goal needs no formula of its own for each curve. `goal` has what every goal answers,
`catalogue` the goals themselves, and `solving` what is done with any of them.
"""
