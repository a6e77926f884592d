// The production regression as a state-space model: biomass is unknown, CPUE observes it with
// lognormal error, and catchability has a prior. The first year's biomass is flat in its logarithm.
functions {
  #include functions/parameters.stan
  #include functions/likelihoods.stan
  #include functions/production.stan
}
data {
  #include shared/parameter_data.stan
  #include shared/production_data.stan
  array[n_stocks] int a_of;  // positions in theta
  array[n_stocks] int b_of;
  array[n_stocks] int c_of;
  array[n_stocks] int sigma_of;
  int<lower=2> n_years;  // over all stocks
  array[n_years] int<lower=1, upper=n_stocks> stock_of_year;
  array[n_steps] int<lower=1, upper=n_years> from;
  array[n_steps] int<lower=1, upper=n_years> to;
  array[n_stocks] int<lower=1, upper=n_years> last;
  vector<lower=0>[n_years] landed;
  vector<lower=0>[n_years] cpue;
  vector<lower=0>[n_years] cpue_se;
  vector<lower=0>[n_years] drift;  // q over q in the reference year
  vector[n_stocks] ln_q_centre;
  vector<lower=0>[n_stocks] ln_q_se;
  array[n_stocks] int q_z_of;
  array[n_years] int B_z_at;
}
parameters {
  vector[n_free] free;
}
transformed parameters {
  #include shared/parameter_values.stan
  #include shared/production_effect.stan
  vector[n_stocks] ln_q = ln_q_centre + ln_q_se .* theta[q_z_of];
  vector[n_years] cpue_expected;
  vector[n_steps] B;
  vector[n_stocks] B_last;
  vector[n_steps] P;
  vector[n_steps] P_expected;
  real nll_process;
  {
    vector[n_steps] a = theta[a_of[stock]];
    vector[n_steps] b = theta[b_of[stock]];
    vector[n_steps] c = theta[c_of[stock]];
    vector[n_steps] sigma = theta[sigma_of[stock]];
    vector[n_years] q = exp(ln_q[stock_of_year]) .* drift;
    vector[n_years] implied = cpue ./ q;
    vector[n_steps] implied_sd = implied[to] .* cpue_se[to];
    vector[n_steps] weight = data_weight(sigma, implied_sd);
    vector[n_years] mid = biomass_path(theta[B_z_at], implied, cpue_se, landed, from, to,
                                       exp(d[stock] .* anomaly), a, b, c, weight);
    vector[n_years] start = mid + 0.5 * landed;
    cpue_expected = q .* mid;
    B = start[from];
    B_last = start[last];
    P = start[to] - B + landed[from];
    P_expected = expected_production(B, anomaly, a, b, c, d[stock]);
    // The second sum is the log Jacobian of biomass by B_z.
    nll_process = sum(normal_nll((P - P_expected) ./ sigma, sigma))
                  - sum(log(sqrt(weight) .* implied_sd));
  }
  real nll_cpue = sum(normal_nll(lognormal_residual(cpue, cpue_expected, cpue_se), cpue_se));
}
model {
  #include shared/parameter_prior.stan
  target += -nll_pooling - nll_process - nll_cpue;
}
generated quantities {
  vector[n_years * pointwise] fitted;
  vector[n_years * pointwise] residual;
  vector[n_years * pointwise] nll;
  if (pointwise) {
    fitted = cpue_expected;
    residual = lognormal_residual(cpue, cpue_expected, cpue_se);
    nll = normal_nll(residual, cpue_se);
  }
}
