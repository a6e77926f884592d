/* A stock by age in which every age has the same total mortality Z in a year. */

/* The mean over a year of what is left of one animal: (1 - exp(-Z)) / Z. */
vector year_average(vector total_mortality) {
  return -expm1(-total_mortality) ./ total_mortality;
}

/*
 * Numbers of each age or older (column) at the start of each year (row). The first column is the
 * whole stock and the last is the plus group.
 *
 * Recruits arrive at the start of a year, and N[a + 1, t + 1] = N[a, t] exp(-Z[t]). The first year
 * is steady under `initial_mortality` and its own recruitment.
 *
 * years_before   n_ages - 1, ..., 1: the age, less one, of each older class in the first year
 * cohort_at      for every year t within every age a, n_ages + t - a
 */
matrix numbers_at_least(vector recruits, vector total_mortality, real initial_mortality,
                        vector years_before, array[] int cohort_at) {
  int n_years = rows(recruits);
  // Survival to the start of each year. Halving the range of its logarithm delays overflow.
  vector[n_years] survival = exp(0.5 * sum(total_mortality) + total_mortality
                                 - cumulative_sum(total_mortality));
  // Divided by survival, a cohort keeps one size, so that ages add up by a cumulative sum.
  vector[n_years] cohort = recruits ./ survival;
  vector[rows(years_before)] older = exp(-initial_mortality * years_before)
                                     * (-cohort[1] / expm1(-initial_mortality));
  vector[rows(years_before) + n_years] added
      = append_row(older, older[rows(years_before)] + cumulative_sum(cohort));
  return diag_pre_multiply(survival, to_matrix(added[cohort_at], n_years, rows(years_before) + 1));
}

/* The sum over ages of numbers times `per_animal`, in each year, from numbers_at_least. */
vector sum_over_ages(matrix at_least, vector per_animal) {
  return at_least * (per_animal - append_row(0, head(per_animal, rows(per_animal) - 1)));
}
