// A funnel: x[1] is normal about `centre`, and is the log variance of the rest.
functions {
  #include functions/parameters.stan
}
data {
  #include shared/parameter_data.stan
  array[n_theta] int x_at;
  real centre;
}
parameters {
  vector[n_free] free;
}
transformed parameters {
  #include shared/parameter_values.stan
}
model {
  #include shared/parameter_prior.stan
  vector[n_theta] x = theta[x_at];
  target += normal_lpdf(x[1] | centre, 1.5) + normal_lpdf(x[2 : n_theta] | 0, exp(x[1] / 2));
}
