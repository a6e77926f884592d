// Observed surplus production, regressed on biomass and lagged sea temperature (Breen 2018).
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
  vector<lower=0>[n_steps] biomass;  // at the start of the year
  vector[n_steps] production;
  vector[n_stocks] last_biomass;
}
parameters {
  vector[n_free] free;
}
transformed parameters {
  #include shared/parameter_values.stan
  #include shared/production_effect.stan
  vector[n_steps] P_expected = expected_production(biomass, anomaly, theta[a_of[stock]],
                                                   theta[b_of[stock]], theta[c_of[stock]], d[stock]);
  real nll_production;
  {
    vector[n_steps] sigma = theta[sigma_of[stock]];
    nll_production = sum(normal_nll((production - P_expected) ./ sigma, sigma));
  }
}
model {
  #include shared/parameter_prior.stan
  target += -nll_pooling - nll_production;
}
generated quantities {
  vector[n_steps] B = biomass;
  vector[n_stocks] B_last = last_biomass;
  vector[n_steps] P = production;
  vector[n_steps * pointwise] fitted;
  vector[n_steps * pointwise] residual;
  vector[n_steps * pointwise] nll;
  if (pointwise) {
    fitted = P_expected;
    residual = (production - P_expected) ./ theta[sigma_of[stock]];
    nll = normal_nll(residual, theta[sigma_of[stock]]);
  }
}
