"""Fits against the answers of R's survival 3.5-3 and nlme 3.1-162, for the same simulated tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.textbook_shapes import DEVICE, WEAR, device, wear

import relplan

# x <- 11605 / 283.15 - 11605 / (celsius + 273.15)
# f <- survreg(Surv(hours, event == "Failed") ~ x, weights = count, dist = ...)
# p <- predict(f, data.frame(x = 0), type = "quantile", p = 0.1, se.fit = TRUE)
# c(f$loglik[2], -coef(f)[2], sqrt(vcov(f)[2, 2]), f$scale, p$fit, p$se.fit)
SURVREG = {
    "weibull": (-288.5665937, 0.7088075376, 0.10020546, 0.6048416791, 123907.9492, 72253.54268),
    "lognormal": (-292.6827844, 0.7816011848, 0.1010452469, 1.014268043, 159192.4693, 90742.05818),
    "loglogistic": (-290.5157354, 0.7260511127, 0.1005413765, 0.5047298774, 134801.0352, 78320.577),
}


@pytest.mark.parametrize("distribution", SURVREG)
def test_a_life_test_agrees_with_survreg(distribution):
    fit = relplan.Study.from_dict(DEVICE).replace(model={"distribution": distribution}).fit(device())
    energy, goal = fit.estimates.effect.temperature, fit.goal
    found = (fit.loglik, energy.value, energy.se, fit.estimates.sigma.value, goal.value, goal.se)
    assert_allclose(found, SURVREG[distribution], rtol=1e-6)


def test_a_linear_mixed_fit_agrees_with_lme():
    # f <- lme(log(microns) ~ I(grams - 50) * log(cycles), random = ~ log(cycles) | unit, method = "ML")
    table = wear()
    fit = relplan.Study.from_dict(WEAR).fit(table)
    found = fit.estimates
    assert_allclose(fit.loglik + np.log(table.microns).sum(), 139.7305313, atol=1e-6)  # logLik(f), of the logs
    fixed = (found.intercept, found.intercept_shift.grams, found.rate, found.rate_shift.grams)
    assert_allclose([each.value for each in fixed], (1.430951618, 0.013727735, 0.1882056837, 2.758795044e-4), rtol=1e-7)
    spreads = (found.sd_intercept, found.sd_rate, found.sigma)
    assert_allclose([each.value for each in spreads], (0.07490296, 0.00728081, 0.04485451), rtol=1e-4)  # VarCorr(f)
