/*
 * Biomass dynamics, with biomass and catch as shares of K. A step is one year of one stock.
 * `from` is where each step starts in append_row(first, after): the stocks' first years, and then
 * the ends of the steps.
 */

/* Production over biomass: rate (1 - depletion^power) / power, where power is m - 1. */
vector surplus_rate(vector ln_depletion, vector rate, vector power) {
  return -rate .* expm1(power .* ln_depletion) ./ power;
}

/*
 * ln(1 + surplus). For a stock above K it is continued by its Taylor series to the second order,
 * so that no stock, however large, loses more than it has.
 */
vector ln_growth(vector surplus) {
  vector[rows(surplus)] loss = 0.5 * (surplus - abs(surplus));
  return log1p(surplus - loss) + loss - 0.5 * square(loss);
}

/* What is left after each step with no process error: the two above, a year at a time. */
vector survivors(vector first, vector taken, vector rate, vector power, array[] int from) {
  vector[rows(taken)] left;
  vector[rows(taken)] factor = -rate ./ power;
  real ln_start = 0;
  for (i in 1 : rows(taken)) {
    if (from[i] <= rows(first)) {
      ln_start = first[from[i]];
    }
    real surplus = factor[i] * expm1(power[i] * ln_start);
    real loss = 0.5 * (surplus - abs(surplus));
    real rest = exp(ln_start + loss - 0.5 * square(loss)) * (1 + surplus - loss) - taken[i];
    left[i] = rest;
    ln_start = log(0.5 * (rest + sqrt(square(rest) + 1e-8)));
  }
  return left;
}

/* The sum of each step's values. `by_step` is a matrix of their positions, padded past the last. */
vector step_sums(vector values, array[] int by_step, int steps) {
  int depth = size(by_step) %/% steps;
  vector[rows(values) + 1] padded = append_row(values, 0);
  return to_matrix(padded[by_step], steps, depth) * rep_vector(1, depth);
}

/*
 * What the indices say of each step's log biomass `before` and `after` it. Their negative log
 * likelihood is, but for a constant,
 *   (c1 before^2 + 2 c2 before after + c3 after^2) / 2 - c4 before - c5 after
 * and these are the five columns. Each observation is `seen` = early before + late after + error.
 */
matrix index_evidence(vector seen, vector sd, vector early, vector late, array[] int by_step,
                      int steps) {
  vector[rows(seen)] of_before = early ./ square(sd);
  vector[rows(seen)] of_after = late ./ square(sd);
  matrix[steps, 5] sums;
  sums[ : , 1] = step_sums(of_before .* early, by_step, steps);
  sums[ : , 2] = step_sums(of_before .* late, by_step, steps);
  sums[ : , 3] = step_sums(of_after .* late, by_step, steps);
  sums[ : , 4] = step_sums(of_before .* seen, by_step, steps);
  sums[ : , 5] = step_sums(of_after .* seen, by_step, steps);
  return sums;
}

/*
 * A normal vector from standard normal `z`, and last the log Jacobian. Its precision has this
 * `diagonal`, and `beside[i]` between i - 1 and i. Its mean is the precision's inverse times `pull`.
 */
vector tridiagonal_normal(vector z, vector diagonal, vector beside, vector pull) {
  int n = rows(z);
  vector[n] pivot;
  vector[n] ratio;
  vector[n] carried;
  real last_pivot = 1;
  real last = 0;
  for (i in 1 : n) {
    real share = beside[i] / last_pivot;
    last_pivot = diagonal[i] - share * beside[i];
    last = pull[i] - share * last;
    ratio[i] = share;
    pivot[i] = last_pivot;
    carried[i] = last;
  }
  vector[n] own = carried ./ pivot + z .* inv_sqrt(pivot);
  vector[n] x;
  real passed = 0;
  for (back in 1 : n) {
    int i = n + 1 - back;
    real value = own[i] - passed;
    x[i] = value;
    passed = ratio[i] * value;
  }
  return append_row(x, -0.5 * sum(log(pivot)));
}

/*
 * Log biomass after each step from standardised deviations `z`, and last the log Jacobian.
 *
 * Given the parameters, the states' posterior is nearly normal. A random walk through the indices
 * and then Gauss-Newton steps find that normal, and `z` are its standard coordinates. So z is near
 * N(0, 1) whichever of the two errors is the smaller, there is no funnel, and the joint mode is
 * near that of Laplace's approximation. It is only a change of variables: with its Jacobian, the
 * quality of the approximation does not affect the posterior.
 *
 * later, follows   the next step, and whether the one before is of the same stock
 */
vector states(vector z, vector first, matrix evidence, vector taken, vector rate, vector power,
              vector sd, array[] int from, array[] int later, vector follows) {
  int n = rows(z);
  int passes = 4;
  vector[n] c1 = evidence[ : , 1];
  vector[n] c2 = evidence[ : , 2];
  vector[n] c3 = evidence[ : , 3];
  vector[n] c4 = evidence[ : , 4];
  vector[n] c5 = evidence[ : , 5];
  vector[n] after = rep_vector(0, n);
  real log_jacobian = 0;
  for (pass in 1 : passes) {
    vector[rows(first) + n] levels = append_row(first, after);
    vector[n] before = levels[from];
    // The standardised deviation, and its slopes by `after` and by minus `before`.
    vector[n] error = 10 * (after - before);
    vector[n] up = rep_vector(10, n);
    vector[n] down = rep_vector(10, n);
    vector[n] caught = rep_vector(0, n);
    if (pass > 1) {
      vector[n] surplus = surplus_rate(before, rate, power);
      vector[n] loss = 0.5 * (surplus - abs(surplus));
      vector[n] uncaught = exp(after) + taken;
      caught = taken ./ uncaught;
      error = (log(uncaught) - before - ln_growth(surplus)) ./ sd;
      up = (1 - caught) ./ sd;
      down = (1 + (power .* surplus - rate) .* (inv(1 + surplus - loss) - loss)) ./ sd;
    }
    vector[n] held = follows .* (square(down) + c1);
    vector[n] drawn = follows .* (error .* down + c4 - c1 .* before - c2 .* after);
    vector[n] diagonal = square(up) + c3 + held[later] + square(caught);
    vector[n] beside = follows .* (c2 - up .* down);
    vector[n] pull = caught - error .* up + c5 - c2 .* before - c3 .* after + drawn[later];
    vector[n] noise = rep_vector(0, n);
    if (pass == passes) {
      noise = z;
    }
    vector[n + 1] found = tridiagonal_normal(noise, diagonal, beside, pull);
    vector[n] move = head(found, n);
    if (pass > 1 && pass < passes) {
      move = tanh(move);  // a step from far off cannot run away
    }
    after += move;
    log_jacobian = found[n + 1];
  }
  return append_row(after, log_jacobian);
}
