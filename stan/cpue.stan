// Catch-rate standardisation: a gamma or lognormal GLM with partly pooled vessel effects.
//
//   ln fitted = X effects,   vessel effects ~ N(0, sigma_vessel^2),   other effects flat
functions {
  #include functions/parameters.stan
  #include functions/catch_rates.stan
}
data {
  #include shared/parameter_data.stan
  int<lower=1> n;
  vector[n] log_observed;
  vector<lower=0>[n] weight;
  int<lower=1> n_weights;
  vector<lower=0>[n_weights] distinct_weight;
  vector<lower=0>[n_weights] weight_count;
  int<lower=0, upper=1> is_gamma;

  // X, as each record's entries and their columns. The vessels' columns come last.
  int<lower=1> n_effects;
  int<lower=1> n_vessels;
  int<lower=1> n_entries;
  array[n_entries] vector[n] entry;
  array[n_entries, n] int<lower=1, upper=n_effects + n_vessels> entry_column;

  // Coordinates from the maximum-likelihood fit. They change the sampler's work, not the posterior.
  vector[n_effects] effect_centre;
  matrix[n_effects, n_effects] effect_axes;
  matrix[n_effects, n_vessels] effect_response;  // how the other effects offset the vessels'
  matrix[n_vessels, n_vessels] vessel_axes;      // orthogonal
  vector<lower=0>[n_vessels] vessel_precision;
  vector[n_vessels] vessel_score;

  int sigma_at;
  int sigma_vessel_at;
  array[n_effects] int z_effect_at;
  array[n_vessels] int z_vessel_at;
}
transformed data {
  real total_log_observed = sum(log_observed);
}
parameters {
  vector[n_free] free;
}
transformed parameters {
  #include shared/parameter_values.stan
  vector[n_effects + n_vessels] effects;
  real nll_vessels;
  real nll_cpue;
  {
    real spread = theta[sigma_vessel_at];
    real dispersion = square(theta[sigma_at]);
    vector[n_vessels] pooled = pooled_effects(theta[z_vessel_at], spread, vessel_precision,
                                              vessel_score);
    vector[n_vessels] vessel = spread * (vessel_axes * pooled);
    effects = append_row(
        effect_centre + effect_axes * theta[z_effect_at] - effect_response * vessel, vessel);
    vector[n] log_ratio = log_observed - sparse_product(entry, entry_column, effects);
    vector[n_weights] precision = distinct_weight / dispersion;

    nll_vessels = pooled_nll(pooled, spread, vessel_precision);
    nll_cpue = total_log_observed
               + dot_product(weight, unit_deviance(log_ratio, is_gamma)) / (2 * dispersion)
               + dot_product(weight_count, precision_cost(precision, is_gamma));
  }
}
model {
  #include shared/parameter_prior.stan
  target += -nll_vessels - nll_cpue;
}
generated quantities {
  vector[n * pointwise] fitted;
  vector[n * pointwise] residual;
  vector[n * pointwise] nll;
  if (pointwise) {
    vector[n] log_fitted = sparse_product(entry, entry_column, effects);
    vector[n] log_ratio = log_observed - log_fitted;
    vector[n] precision = weight / square(theta[sigma_at]);
    vector[n] squares = precision .* abs(unit_deviance(log_ratio, is_gamma));
    fitted = exp(log_fitted);
    residual = sqrt(squares) .* log_ratio ./ (abs(log_ratio) + 1e-300);
    nll = log_observed + squares / 2 + precision_cost(precision, is_gamma);
  }
}
