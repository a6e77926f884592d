// Sets `first_growth` and `second_growth`, the sexes' transition matrices, in region r and year y
// for this `kind` of step. `factor` multiplies the rate of continuous growth.
for (sex in 1 : n_sex) {
  real years = growth_years[kind];
  matrix[n_bin, n_bin] grown;
  if (growth_is_given) {
    grown = given_growth[(kind - 1) * n_sex + sex];
  } else if (moulting) {
    grown = (1 - years) * identity_matrix(n_bin);
    for (e in 1 : n_growth_epoch) {
      grown += (years * growth_mix[y, e]) * moult[r, sex, e];
    }
  } else {
    matrix[n_bin, n_growth_epoch] speed = rate[r, sex, kind];
    if (varying_growth) {
      speed *= factor;
    }
    grown = mixed_transition(size, inner_edges, years, speed, GCV[r, sex], growth_mix[y], Gmin,
                             smoothing);
  }
  if (sex == 1) {
    first_growth = grown;
  } else {
    second_growth = grown;
  }
}
