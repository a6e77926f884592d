/*
 * A stock counted in numbers, from which each catch is taken in an instant.
 *
 * The equations are solved backwards, from the survivors, so no catch can exceed the stock.
 */

/*
 * Numbers at the start of each month (column) of each year (row), and at the end of the last.
 * The catch is taken in mid-month:
 *   N[m + 1] = (N[m] exp(-natural[m] / 2) - catches[m]) exp(-natural[m] / 2)
 *
 * survivors   numbers at the end of the last month
 * natural     each month's natural mortality
 */
matrix numbers_before(vector survivors, matrix catches, vector natural) {
  int months = cols(catches);
  matrix[rows(catches), months + 1] numbers;
  numbers[ : , months + 1] = survivors;
  for (back in 1 : months) {
    int m = months + 1 - back;
    real half = exp(0.5 * natural[m]);
    numbers[ : , m] = (numbers[ : , m + 1] * half + catches[ : , m]) * half;
  }
  return numbers;
}

/*
 * The recruits that lead from the numbers `before` an interval to those `after` it:
 *   after = before exp(-natural) + recruits exp(-(1 - recruit_timing) natural)
 *                                - catches exp(-(1 - catch_timing) natural)
 *
 * natural     the whole interval's natural mortality
 * timings     the share of the interval that has passed at each event
 */
vector implied_recruits(vector before, vector after, vector catches, real natural,
                        vector catch_timing, real recruit_timing) {
  return (after - before * exp(-natural) + catches .* exp((catch_timing - 1) * natural))
         * exp((1 - recruit_timing) * natural);
}
