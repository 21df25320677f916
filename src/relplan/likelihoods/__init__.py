"""The likelihoods that the kinds of test are built from, each with its information and its random data."""
