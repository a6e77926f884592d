/*
 * Errors of catches that may be zero. Each negative log density is split into a misfit, which
 * depends on the mean, and a cost that does not. `_below` is a distribution function.
 */

/* Whether there was a catch (1 or 0), at these log odds */
vector presence_nll(vector caught, vector log_odds) {
  return log1p_exp((1 - 2 * caught) .* log_odds);
}

/* Gamma or lognormal, at ln(observed / fitted) */
vector positive_below(vector log_ratio, vector precision, int is_gamma) {
  if (is_gamma) {
    return gamma_p(precision, precision .* exp(log_ratio));
  }
  return Phi(log_ratio .* sqrt(precision));
}

/*
 * A count y with mean m. If `clumped` it is negative binomial with variance m + dispersion m^2,
 * and otherwise Poisson.
 */
vector count_misfit(vector y, vector log_mean, real dispersion, int clumped) {
  if (clumped) {
    return (y + inv(dispersion)) .* log1p(dispersion * exp(log_mean)) - y .* log_mean;
  }
  return exp(log_mean) - y .* log_mean;
}

vector count_cost(vector y, real dispersion, int clumped) {
  if (clumped) {
    return lgamma(y + 1) + lgamma(inv(dispersion)) - lgamma(y + inv(dispersion))
           - y * log(dispersion);
  }
  return lgamma(y + 1);
}

vector count_below(vector y, vector log_mean, real dispersion, int clumped) {
  vector[rows(y)] expected = exp(log_mean);
  vector[rows(y)] below;
  if (clumped) {
    for (i in 1:rows(y)) {
      below[i] = beta_cdf(inv(1 + dispersion * expected[i]) | inv(dispersion), y[i] + 1);
    }
  } else {
    below = gamma_q(y + 1, expected);
  }
  return below;
}

/*
 * Tweedie: a Poisson number of gamma lumps of shape a = (2 - power) / (power - 1), with mean m and
 * variance m^power / precision. Its negative log density is precision * misfit, and above zero
 * also ln y - ln W.
 */
vector tweedie_misfit(vector y, vector log_mean, real power) {
  return exp((1 - power) * log_mean) .* (y / (power - 1) + exp(log_mean) / (2 - power));
}

/* ln(j! Gamma(j a) / a^(j a)) for each number of lumps j */
vector tweedie_lump_cost(vector lumps, real power) {
  real a = (2 - power) / (power - 1);
  return lgamma(lumps + 1) + lgamma(a * lumps) - a * log(a) * lumps;
}

/* ln W, the sum over those numbers, at log_lumps = ln(precision y^(2 - power) / (2 - power)) */
vector tweedie_series(vector log_lumps, vector lumps, vector lump_cost, real power) {
  vector[rows(log_lumps)] each = log_lumps / (power - 1);
  vector[rows(log_lumps)] series;
  for (k in 1:rows(log_lumps)) {
    series[k] = log_sum_exp(each[k] * lumps - lump_cost);
  }
  return series;
}

/* With more than `most` lumps, a catch is taken to exceed y. */
vector tweedie_below(vector y, vector log_mean, vector precision, real power, int most) {
  real a = (2 - power) / (power - 1);
  vector[rows(y)] log_lumps = log(precision / (2 - power)) + (2 - power) * log_mean;
  vector[rows(y)] scaled = a * y .* exp(log_lumps - log_mean);
  vector[rows(y)] log_chance = -exp(log_lumps);
  vector[rows(y)] below = exp(log_chance);
  for (j in 1:most) {
    log_chance += log_lumps - log(j);
    below += exp(log_chance) .* gamma_p(rep_vector(j * a, rows(y)), scaled);
  }
  return below;
}
