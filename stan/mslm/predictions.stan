// What the data should have been, and the negative log-likelihood of what they were.

vector[n_index] index_log_fitted;
vector[n_index] index_nll;
if (n_index > 0) {
  matrix[n_time, n_region] abundance;
  for (r in 1 : n_region) {
    abundance[ : , r] = append_row(append_row(mid_biomass[r], mid_undersized[r]), settled[r]);
  }
  index_log_fitted = constants[index_q_at] + constants[index_drift_at] .* index_elapsed
                     + constants[index_power_at] .* log(to_vector(abundance)[index_at]);
  index_nll = normal_nll((index_offset - index_log_fitted) ./ index_sigma, index_sigma);
}

vector[n_tag * pointwise] tag_growth;
vector[n_tag * pointwise] tag_variance;
vector[n_run] tag_nll;
for (k in 1 : n_run) {
  int r = run_region[k];
  int sex = run_sex[k];
  int e = run_epoch[k];
  int first = run_start[k];
  int last = run_start[k + 1] - 1;
  int n = last - first + 1;
  vector[n] years = tag_years[first : last];
  vector[3] curve = theta[growth_at[r, sex, e]];
  vector[n] speed = growth_rate(logistic_growth, tag_size[first : last], years, growth_reference,
                                curve, smoothing);
  if (varying_growth) {
    speed .*= growth_factor[r][tag_year[first : last]];
  }
  vector[n] grown = speed .* years;
  vector[n] variance = square(tag_scale * theta[Gobs_at]) + (square(tag_scale) * years)
                       .* square(growth_spread(speed, GCV[r, sex, e], Gmin, smoothing));
  vector[n] error = tag_increment[first : last] - grown;
  tag_nll[k] = sum(robust_normal_nll(error, variance));
  if (pointwise) {
    tag_growth[first : last] = grown;
    tag_variance[first : last] = variance;
  }
}

vector[n_pool * n_sampled] log_pooled;
real composition_nll = 0;
if (n_sampled > 0) {
  log_pooled = log(to_vector(pooling * caught));
  composition_nll = -dot_product(pool_count, log_pooled);
}

real deviation_nll = 0;
if (n_deviation > 0) {
  deviation_nll = sum(normal_nll(theta[deviation_at] ./ theta[deviation_sd_at], theta[deviation_sd_at]));
}

// A catch that the stock cannot bear drives its rate to the cap, and costs 10 there. The cost
// is below 1e-7 while the rate is under four fifths of the cap.
real fishing_penalty = 0;
for (r in 1 : n_region) {
  real onset = finite_fishing ? 0.96 : 0.9;
  row_vector[n_step] highest = finite_fishing ? rates[r, 1] + rates[r, 2] : fmax(rates[r, 1], rates[r, 2]);
  fishing_penalty += 10.0 / 64 * dot_self(log1p_exp((highest / fishing_cap - onset) * (8 / (1 - onset))));
}
