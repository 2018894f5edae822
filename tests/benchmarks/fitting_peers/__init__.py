"""Other fitters. Each returns its seconds of fitting, and a log-likelihood or NaN for each fit."""
