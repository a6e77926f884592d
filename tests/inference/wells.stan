// Two wells in x: the one at 4 is deeper than the one at -4, by ln 9.
functions {
  #include functions/parameters.stan
}
data {
  #include shared/parameter_data.stan
  int x_at;
}
parameters {
  vector[n_free] free;
}
transformed parameters {
  #include shared/parameter_values.stan
}
model {
  #include shared/parameter_prior.stan
  target += log(exp(-2 * square(theta[x_at] + 4)) + 9 * exp(-2 * square(theta[x_at] - 4)));
}
