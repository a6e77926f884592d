// Sets `survival` in region r and step s, from the numbers `now`, and keeps the fishing rates.
// The original MSLM's two fisheries have a solver of their own, which is over twice as quick.

int first = first_take[r, s];
int n = takes[r, s];
vector[n_cell] survival;
if (paired) {
  int g = step_regime[r, s];
  real natural = M[r] * t;
  vector[n_cell] V = vulnerability[g];
  vector[n_cell] exposed = V .* now;
  vector[2] catches = wanted[first : first + 1];
  vector[2] fishing = finite_fishing
      ? finite_rates(exposed, yield[g], catches, fishing_cap)
      : solve_fishing(exposed, V, natural, deaths[g], yield[g], products[g], catches,
                      iterations[r, s], fishing_cap);
  vector[n_cell] killed = V .* (deaths[g] * fishing);
  vector[n_cell] Z = natural + killed;
  survival = finite_fishing ? exp(-natural) * (1 - killed) : exp(-Z);
  rates[first : first + 1] = fishing;
  if (reporting || watched[r, s]) {
    killed_in[r, s] = killed;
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
    caught[ : , sampled[r, s]] = finite_fishing ? exposed : exposed .* (1 - survival) ./ Z;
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
    vector[n] fishing = solve_fleets(by_fleet, kills, natural, catches, iterations[r, s], fishing_cap);
    rates[first : first + n - 1] = fishing;
    killed = kills * fishing;
  }
  survival = exp(-natural - killed);
  if (reporting || watched[r, s]) {
    killed_in[r, s] = killed;
  }
}
