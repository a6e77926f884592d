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
 * Log density, less a constant, of a series that is normal about a straight line, with the line and
 * the variance integrated out. The line's prior is flat. The variance's is scaled inverse
 * chi-squared, as if `weight` earlier values had shown the standard deviation `sd`.
 */
real about_a_line_lpdf(vector x, real sd, real weight) {
  int n = rows(x);
  vector[n] time = linspaced_vector(n, -1, 1);
  real squares = dot_self(x - mean(x)) - square(dot_product(time, x)) / dot_self(time);
  return -0.5 * (n - 2 + weight) * log(squares + weight * square(sd));
}
