// A straight line with normal errors: the smallest program that follows the conventions.
functions {
  #include functions/parameters.stan
  #include functions/likelihoods.stan
}
data {
  #include shared/parameter_data.stan
  int<lower=1> n;
  vector[n] x;
  vector[n] y;
  int intercept_at;
  int slope_at;
  int offset_at;
  int sigma_at;
}
parameters {
  vector[n_free] free;
}
transformed parameters {
  #include shared/parameter_values.stan
  vector[n] level = theta[intercept_at] + theta[offset_at] + theta[slope_at] * x;
  real nll_y = sum(normal_nll((y - level) / theta[sigma_at], rep_vector(theta[sigma_at], n)));
}
model {
  #include shared/parameter_prior.stan
  target += -nll_y;
}
generated quantities {
  vector[n * pointwise] fitted;
  vector[n * pointwise] residual;
  vector[n * pointwise] nll;
  if (pointwise) {
    fitted = level;
    residual = (y - level) / theta[sigma_at];
    nll = normal_nll(residual, rep_vector(theta[sigma_at], n));
  }
}
