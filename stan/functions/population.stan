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
  vector[n] matured = maturing .* females[ : , 1];
  return append_row(append_row(male_growth * head(survivors, n) + recruits,
                               females[ : , 1] - matured + recruits),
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
