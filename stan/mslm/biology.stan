// From parameters to growth rates, vulnerability and recruitment before any stock-recruit effect.

vector[n_theta + 2] constants = append_row(theta, [0, 1]');
real Gmin = theta[Gmin_at];

// By region, sex, and steps a year; a column for each epoch
array[n_region, 2, 2] matrix[n_bin, n_growth_epoch] rate;
array[n_region, 2] vector[n_growth_epoch] GCV;
array[n_region, n_selectivity_epoch] vector[n_cell] selectivity;
array[n_region] vector[n_bin] ogive;
array[n_region] vector[n_cohort] settled;
for (r in 1 : n_region) {
  for (sex in 1 : 2) {
    GCV[r, sex] = theta[GCV_at[r, sex]];
    for (steps in 1 : 2) {
      vector[n_bin] years = rep_vector(1.0 / steps, n_bin);
      matrix[n_bin, n_growth_epoch] by_epoch;
      for (e in 1 : n_growth_epoch) {
        vector[3] curve = theta[growth_at[r, sex, e]];
        by_epoch[ : , e] = growth_rate(logistic_growth, size, years, growth_reference, curve, smoothing);
      }
      rate[r, sex, steps] = by_epoch;
    }
  }
  for (e in 1 : n_selectivity_epoch) {
    vector[3] male_curve = theta[selectivity_at[r, 1, e]];
    vector[3] female_curve = theta[selectivity_at[r, 2, e]];
    vector[n_bin] male = selectivity_curve(logistic_selectivity, size, male_curve);
    vector[n_bin] female = selectivity_curve(logistic_selectivity, size, female_curve);
    selectivity[r, e] = append_row(append_row(male, female), female);
  }
  ogive[r] = logistic_ogive(size, theta[mat50_at[r]], theta[mat95add_at[r]]);
  // The first year has no bias term.
  settled[r] = exp(theta[lnR0_at[r]] + constants[cohort_at[r]]
                   + theta[Trecruit_at[r]] * recruit_anomaly[r]
                   - 0.5 * square(theta[sigmaR_at[r]]) * (1 - one_hot_vector(n_cohort, 1)));
}

array[n_regime] vector[n_cell] vulnerability;
for (g in 1 : n_regime) {
  vector[3] by_class = regime_vuln[g] * constants[vuln_at[regime_region[g]]];
  vulnerability[g] = selectivity[regime_region[g], regime_epoch[g]]
                     .* to_vector(rep_matrix(by_class', n_bin));
}
