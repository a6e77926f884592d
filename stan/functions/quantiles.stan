/* The normal quantile of a point, `jitter` of the way up a step in the distribution function */
vector quantile_residual(vector low, vector high, vector jitter) {
  return inv_Phi(fmin(fmax(low + jitter .* (high - low), 1e-12), 1 - 1e-12));
}
