/* Growth: the Schnute-Francis increment, its spread, and size transition matrices. */

/*
 * max(x, 0) with the corner rounded off, so that gradients are continuous.
 * It is width / 2 too large at the corner and about width^2 / (4 |x|) away from it.
 */
vector smooth_positive(vector x, real width) {
  return 0.5 * (x + sqrt(square(x) + square(width)));
}

/*
 * Mean growth rate (mm a year) over `years`, from each starting size; never negative.
 *
 * The increment in one year is `small` at reference[1] and `large` at reference[2].
 * With c = shape, sizes raised to c approach z geometrically at rate rho:
 *   increment = (z + (size^c - z) rho^years)^(1 / c) - size
 */
vector schnute_rate(vector size, vector years, vector reference,
                    real small, real large, real shape, real smoothing) {
  // Sizes are relative to reference[1], which keeps their powers near one.
  real grown_small = pow(1 + small / reference[1], shape);
  real grown_large = pow((reference[2] + large) / reference[1], shape);
  real rho = (grown_large - grown_small) / (pow(reference[2] / reference[1], shape) - 1);
  real z = (grown_small - rho) / (1 - rho);
  vector[rows(size)] grown = z + (exp(shape * log(size / reference[1])) - z) .* exp(log(rho) * years);
  return smooth_positive(exp(inv(shape) * log(grown)) .* (reference[1] ./ years) - size ./ years,
                         smoothing);
}

/*
 * Standard deviation of one year's increment: max(cv * rate, least).
 * Over t years it is sqrt(t) times this.
 */
vector growth_spread(vector rate, real cv, real least, real smoothing) {
  return least + smooth_positive(cv * rate - least, smoothing);
}

/*
 * Share of each size bin (column) that moves to each bin (row).
 *
 * New size is normal. Shrinking is allowed and both tails fold into the end
 * bins, so every column sums to one.
 *
 * inner_edges   the edges between bins, one fewer than the bins
 * new_size      mean size after growth, from each bin
 * spread        its standard deviation
 */
matrix transition_matrix(vector inner_edges, vector new_size, vector spread) {
  int n = rows(new_size);
  // (edge - new_size) / spread for every pair, as one product
  matrix[n - 1, n] below = Phi(append_col(inner_edges, rep_vector(-1, n - 1))
                               * append_col(inv(spread), new_size ./ spread)');
  return append_row(below, rep_row_vector(1, n)) - append_row(rep_row_vector(0, n), below);
}
