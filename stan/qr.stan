// qR: catchability and recruitment from catch in weight, catch in number and effort
// (Linnane et al. 2016, Appendix 3). Regions share nothing but their uncertainty in growth.
functions {
  #include functions/parameters.stan
  #include functions/cohorts.stan
}
data {
  #include shared/parameter_data.stan
  int<lower=1> n_regions;
  int<lower=2> n_years;
  int<lower=2> n_ages;
  vector[n_ages - 1] years_before;
  array[n_years * n_ages] int cohort_at;

  // Effective effort, in the period of each catchability. The scaling efforts are the same
  // but never zero for a whole year.
  array[n_regions] matrix[n_years, 2] effort;
  array[n_regions] matrix[n_years, 2] scaling_effort;
  int<lower=0, upper=1> any_unfished;
  array[n_regions] int<lower=1> n_fished;
  array[n_regions] vector[n_years] fished;
  array[n_regions] vector[n_years] catch_n;
  array[n_regions] vector[n_years] catch_kg;
  vector<lower=0>[n_regions] mean_catch_n;
  vector<lower=0>[n_regions] mean_catch_kg;

  array[n_regions] vector[n_ages] weight_at_age;
  array[n_regions] vector[n_ages] eggs_at_age;
  int<lower=0, upper=1> uncertain_growth;
  int<lower=1> n_components;
  array[n_regions] matrix[n_ages, n_components] growth_loading;

  // Positions in theta, by region even if there is only one
  array[n_regions] int q_at;
  array[n_regions] int q_quota_at;
  array[n_regions] int F0_at;
  array[n_regions] int M_at;
  array[n_regions] int sigma_at;
  array[n_regions, n_years] int recruit_catch_at;
  array[n_components] int growth_error_at;
}
parameters {
  vector[n_free] free;
}
transformed parameters {
  #include shared/parameter_values.stan
  array[n_regions] vector[n_ages] weight;
  array[n_regions] vector[n_years] F;
  array[n_regions] vector[n_years] R;
  array[n_regions] vector[n_years] fitted_n;
  array[n_regions] vector[n_years] fitted_kg;
  real nll_catch_n = 0;
  real nll_catch_kg = 0;
  for (r in 1:n_regions) {
    // Growth
    vector[n_ages] w = weight_at_age[r];
    if (uncertain_growth) {
      w = w .* exp(growth_loading[r] * theta[growth_error_at]);
    }

    // Fishing (3)
    real M = theta[M_at[r]];
    vector[2] catchability = theta[{q_at[r], q_quota_at[r]}];
    vector[n_years] fishing = effort[r] * catchability;
    vector[n_years] total_mortality = fishing + M;
    vector[n_years] caught = fishing .* year_average(total_mortality);

    // Recruitment is estimated by its catch, in which the predicted catches are nearly linear.
    vector[n_years] recruits;
    if (any_unfished) {
      vector[n_years] scaling = scaling_effort[r] * catchability;
      vector[n_years] scaling_total = scaling + M;
      recruits = theta[recruit_catch_at[r]] ./ (scaling .* year_average(scaling_total));
    } else {
      recruits = theta[recruit_catch_at[r]] ./ caught;
    }

    // Numbers (1) and catches (2)
    real initial_mortality = theta[F0_at[r]] + M;
    matrix[n_years, n_ages] at_least = numbers_at_least(
        recruits, total_mortality, initial_mortality, years_before, cohort_at);
    vector[n_years] number = caught .* col(at_least, 1);
    vector[n_years] kg = caught .* sum_over_ages(at_least, w);

    // Likelihood (4, 5). A year with no effort has no error and is not counted.
    real sd_n = theta[sigma_at[r]] * mean_catch_n[r];
    real sd_kg = theta[sigma_at[r]] * mean_catch_kg[r];
    nll_catch_n += n_fished[r] * log(sd_n) + 0.5 * dot_self(catch_n[r] - number) / square(sd_n);
    nll_catch_kg += n_fished[r] * log(sd_kg) + 0.5 * dot_self(catch_kg[r] - kg) / square(sd_kg);

    weight[r] = w;
    F[r] = fishing;
    R[r] = recruits;
    fitted_n[r] = number;
    fitted_kg[r] = kg;
  }
}
model {
  #include shared/parameter_prior.stan
  target += -nll_catch_n - nll_catch_kg;
}
generated quantities {
  array[n_regions] vector[n_years] N;
  array[n_regions] vector[n_years] B_start;
  array[n_regions] vector[n_years] B;
  array[n_regions] vector[n_years] eggs;
  for (r in 1:n_regions) {
    vector[n_years] total_mortality = F[r] + theta[M_at[r]];
    real initial_mortality = theta[F0_at[r]] + theta[M_at[r]];
    matrix[n_years, n_ages] at_least = numbers_at_least(
        R[r], total_mortality, initial_mortality, years_before, cohort_at);
    N[r] = col(at_least, 1);
    B_start[r] = sum_over_ages(at_least, weight[r]) / 1000;  // (6), in tonnes
    B[r] = B_start[r] .* year_average(total_mortality);
    eggs[r] = sum_over_ages(at_least, eggs_at_age[r]);       // (7)
  }

  vector[2 * sum(n_fished) * pointwise] fitted;
  vector[2 * sum(n_fished) * pointwise] residual;
  vector[2 * sum(n_fished) * pointwise] nll;
  if (pointwise) {
    int n = sum(n_fished);
    int i = 0;
    for (r in 1:n_regions) {
      real sd_n = theta[sigma_at[r]] * mean_catch_n[r];
      real sd_kg = theta[sigma_at[r]] * mean_catch_kg[r];
      for (t in 1:n_years) {
        if (fished[r, t] > 0) {
          i += 1;
          fitted[i] = fitted_n[r, t];
          residual[i] = (catch_n[r, t] - fitted[i]) / sd_n;
          nll[i] = log(sd_n) + 0.5 * square(residual[i]);
          fitted[n + i] = fitted_kg[r, t];
          residual[n + i] = (catch_kg[r, t] - fitted[n + i]) / sd_kg;
          nll[n + i] = log(sd_kg) + 0.5 * square(residual[n + i]);
        }
      }
    }
  }
}
