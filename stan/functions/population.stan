/*
 * The three classes (males, immature females, mature females), stacked in one vector.
 * The order within a step is mortality, growth, maturation, recruitment.
 */

/*
 * Numbers at the start of the next step.
 *
 * survivors   numbers after mortality
 * maturing    share of immature females that mature in the step, by size
 * recruits    added to males, and again to immature females, by size
 */
vector grow_and_recruit(vector survivors, matrix male_growth, matrix female_growth,
                        vector maturing, vector recruits) {
  int n = rows(maturing);
  matrix[n, 2] females = female_growth * to_matrix(tail(survivors, 2 * n), n, 2);
  vector[n] immature = females[ : , 1];
  vector[n] matured = maturing .* immature;
  return append_row(append_row(male_growth * head(survivors, n) + recruits,
                               immature - matured + recruits),
                    females[ : , 2] + matured);
}

/* The numbers that `grow_and_recruit` leaves unchanged, given each class and size's survival. */
vector equilibrium(vector survival, matrix male_growth, matrix female_growth,
                   vector maturing, vector recruits) {
  int n = rows(maturing);
  matrix[n, n] unit = identity_matrix(n);
  matrix[n, n] young = diag_post_multiply(female_growth, segment(survival, n + 1, n));
  vector[n] males = (unit - diag_post_multiply(male_growth, head(survival, n))) \ recruits;
  vector[n] immature = (unit - diag_pre_multiply(1 - maturing, young)) \ recruits;
  vector[n] mature = (unit - diag_post_multiply(female_growth, tail(survival, n)))
                     \ (maturing .* (young * immature));
  return append_row(append_row(males, immature), mature);
}

/* Beverton-Holt recruitment as a share of R0, at a spawning biomass of `depletion` times SSB0. */
real beverton_holt(real depletion, real steepness) {
  return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion);
}

/* Where that curve settles when fishing leaves `share` of the unfished spawners per recruit. */
real beverton_holt_equilibrium(real share, real steepness) {
  return (4 * steepness * share - 1 + steepness) / ((5 * steepness - 1) * share);
}
