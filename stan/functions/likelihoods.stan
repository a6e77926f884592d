/* Negative log-likelihoods, one term an observation, without ln(2 pi) / 2. */

/* Standardised residual of a lognormal index whose mean is `expected`. */
vector lognormal_residual(vector observed, vector expected, vector sigma) {
  return (log(observed) + 0.5 * square(sigma) - log(expected)) ./ sigma;
}

/* ln sigma + residual^2 / 2 */
vector normal_nll(vector residual, vector sigma) {
  return log(sigma) + 0.5 * square(residual);
}

/* A normal with a floor under its tails: ln sigma - ln(exp(-residual^2 / 2) + 0.01) */
vector robust_normal_nll(vector error, vector variance) {
  return 0.5 * log(variance ./ square(exp(-0.5 * square(error) ./ variance) + 0.01));
}

/*
 * Log density, less a constant, of values from one normal distribution whose mean and variance
 * are integrated out. The mean's prior is flat. The variance's is scaled inverse chi-squared,
 * as if `weight` earlier values had shown the standard deviation `sd`.
 */
real exchangeable_lpdf(vector x, real sd, real weight) {
  return -0.5 * (rows(x) - 1 + weight) * log(dot_self(x - mean(x)) + weight * square(sd));
}
