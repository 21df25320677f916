"""The best two-step Weibull test, as one would find it with SciPy's `quad` and `minimize`."""

import math

import numpy as np
from scipy.integrate import quad
from scipy.optimize import minimize

MU, EFFECT, SIGMA = 9.353839, 0.726414, 0.6  # the adhesive of Meeker and Escobar (1998), at 50 C
USE, TOP, DAYS, UNITS, QUANTILE = 50, 120, 183, 300, 0.1


def x_of(celsius):
    return 11605 * (1 / (USE + 273.15) - 1 / (celsius + 273.15))


def information(low, step_time):
    """Of one unit: the exact score of a failure, squared and integrated over each step, and that of a survivor."""
    matrix, damage, moment = np.zeros((3, 3)), 0.0, 0.0
    for x, duration in ((x_of(low), step_time), (x_of(TOP), DAYS - step_time)):
        rate = math.exp(EFFECT * x - MU)

        def integrand(time, i, j, x=x, rate=rate, before=damage, moment=moment):
            done = before + rate * time
            mean_x, z = (moment + x * rate * time) / done, math.log(done) / SIGMA
            w = math.exp(z)
            score = ((w - 1) / SIGMA, (1 - w) * mean_x / SIGMA + x - mean_x, ((w - 1) * z - 1) / SIGMA)
            return score[i] * score[j] * w * math.exp(-w) * rate / (done * SIGMA)

        for i, j in zip(*np.triu_indices(3), strict=True):
            matrix[i, j] = matrix[j, i] = matrix[i, j] + quad(integrand, 0, duration, (int(i), int(j)))[0]
        damage, moment = damage + rate * duration, moment + x * rate * duration
    z = math.log(damage) / SIGMA
    score = math.exp(z) / SIGMA * np.array([1, -moment / damage, z])
    return matrix + np.outer(score, score) * math.exp(-math.exp(z))


def variance(low, step_time):
    goal = np.array([1, 0, math.log(-math.log1p(-QUANTILE))])
    return goal @ np.linalg.solve(UNITS * information(low, step_time), goal)


def best_two_steps():
    """The least variance that L-BFGS-B finds from one start, in the middle of the range and of the time."""

    def objective(shares):
        return math.log(variance(USE + (TOP - USE) * shares[0], DAYS * shares[1]))

    return math.exp(minimize(objective, [0.5, 0.5], bounds=[(0, 0.99), (0.001, 0.999)]).fun)
