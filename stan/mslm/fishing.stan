// Sets `survival` in region r and step s, from the numbers `now`, and keeps the fishing rates.
// The original MSLM's two fisheries have a solver of their own, which is over twice as quick.

int first = first_take[r, s];
int n = takes[r, s];
vector[n_cell] survival;
if (paired) {
  int g = step_regime[r, s];
  real natural = natural_in[r, s];
  vector[n_cell] V = vulnerability[g];
  vector[n_cell] exposed = V .* now;
  vector[2] catches = wanted[first : first + 1];
  vector[2] fishing;
  if (finite_fishing) {
    fishing = finite_rates(exposed, yield[g], catches, fishing_cap);
  } else if (iterations[r, s] > 0) {
    fishing = solve_fishing(exposed, V, natural, deaths[g], yield[g], products[g], catches,
                            iterations[r, s], fishing_cap);
  } else {
    vector[2] biomass = yield[g] * exposed;
    vector[2] taken = catches ./ (alive_in[r, s] * biomass);
    vector[2] pressure = (to_matrix(by_columns[g] * (V .* exposed), 2, 2) * taken) ./ biomass;
    fishing = light_rates(taken, pressure, fishing_cap);
  }
  vector[n_cell] spared = V .* (-deaths[g] * fishing);
  vector[n_cell] log_survival = spared - natural;
  survival = finite_fishing ? exp(-natural) * (1 + spared) : exp(log_survival);
  rates[first : first + 1] = fishing;
  if (reporting || watched[r, s]) {
    killed_in[r, s] = -spared;
  }

  // What most indices and samples see is at hand, and costs less here than as a look.
  if (sees_legal[r, s] || sees_undersized[r, s]) {
    vector[n_cell] halfway = exposed .* halfway_share(finite_fishing, survival, natural);
    mid_biomass[r, s] = dot_product(legal_weight[g], halfway);
    if (sees_undersized[r, s]) {
      mid_undersized[r, s] = dot_product(undersized[g], halfway);
    }
  }
  if (sampled[r, s]) {
    caught[ : , sampled[r, s]] = finite_fishing ? exposed : exposed .* (survival - 1) ./ log_survival;
  }
} else {
  vector[n_cell] natural = t * mortality[r, step_block[s]];
  vector[n_cell] killed = rep_vector(0, n_cell);
  if (n > 0) {
    matrix[n_cell, n] kills;
    matrix[n_cell, n] offered;
    for (i in 1 : n) {
      int at = first + i - 1;
      vector[n_cell] counted = take_in_numbers[at] ? now : now .* weight[y];
      kills[ : , i] = killing[take_regime[at]];
      offered[ : , i] = part[take_regime[at], take_part[at]] .* counted;
    }
    matrix[n, n_cell] by_fleet = offered';
    vector[n] catches = wanted[first : first + n - 1];
    vector[n] fishing;
    if (iterations[r, s] > 0) {
      fishing = solve_fleets(by_fleet, kills, natural, catches, iterations[r, s], fishing_cap);
    } else {
      vector[n_cell] alive = mean_alive_share(natural);
      vector[n] amount = by_fleet * alive;
      vector[n] taken = catches ./ amount;
      vector[n] pressure = by_fleet * (alive .* (kills * taken)) ./ amount;
      fishing = light_rates(taken, pressure, fishing_cap);
    }
    rates[first : first + n - 1] = fishing;
    killed = kills * fishing;
  }
  survival = exp(-natural - killed);
  if (reporting || watched[r, s]) {
    killed_in[r, s] = killed;
  }
}
