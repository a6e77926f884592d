// The stock, from its first equilibrium through every step.

array[n_region] vector[n_cell] N;
array[n_region] vector[n_cell] unfished;
// The matrices in use. Taking one out of an array copies it, so only several regions do that.
matrix[n_bin, n_bin] male_growth;
matrix[n_bin, n_bin] female_growth;
array[n_region, 2] matrix[n_bin, n_bin] kept_growth;

// What the likelihood and the outputs need
array[n_region, n_step] vector[n_cell] N_start;
array[n_region] matrix[2, n_step] rates;
array[n_region] vector[n_step] mid_biomass = rep_array(rep_vector(1, n_step), n_region);
array[n_region] vector[n_step] mid_undersized = rep_array(rep_vector(1, n_step), n_region);
array[n_region] vector[n_year] spawners;  // as a share of the unfished
array[n_region] vector[n_year] growth_factor;
matrix[n_cell, n_sampled] caught;

for (r in 1 : n_region) {
  matrix[n_bin, n_growth_epoch] male_rate = (1 - theta[GDD_at[r]]) * rate[r, 1, 1];
  matrix[n_bin, n_growth_epoch] female_rate = (1 - theta[GDD_at[r]]) * rate[r, 2, 1];
  matrix[n_bin, n_bin] males = mixed_transition(size, inner_edges, 1, male_rate, GCV[r, 1],
                                                growth_mix[1], Gmin, smoothing);
  matrix[n_bin, n_bin] females = mixed_transition(size, inner_edges, 1, female_rate, GCV[r, 2],
                                                  growth_mix[1], Gmin, smoothing);
  vector[n_bin] recruits = exp(theta[lnR0_at[r]]) * recruit_share;
  vector[n_cell] survival = rep_vector(exp(-theta[M_at[r]]), n_cell);
  unfished[r] = equilibrium(survival, males, females, ogive[r], recruits);
  N[r] = unfished[r];
  if (start_fished) {
    // initER is the share of fully vulnerable legal animals that was caught each year.
    int g = step_regime[r, 1];
    vector[n_cell] killed = vulnerability[g] .* deaths[g][ : , 1];
    survival .*= finite_fishing ? 1 - theta[initER_at[r]] * killed
                                : exp(log1m(theta[initER_at[r]]) * killed);
    N[r] = equilibrium(survival, males, females, ogive[r], recruits);
    if (stock_recruit) {
      N[r] *= beverton_holt_equilibrium(dot_product(spawner_weight, N[r])
                                        / dot_product(spawner_weight, unfished[r]),
                                        theta[steepness_at[r]]);
    }
  }
  N[r] *= open_share[r, 1];
}

for (s in 1 : n_step) {
  int y = step_year[s];
  real t = step_length[s];
  for (r in 1 : n_region) {
    int g = step_regime[r, s];
    vector[n_cell] now = N[r];
    N_start[r, s] = now;

    if (stock_recruit && s == first_step[y]) {
      spawners[r, y] = dot_product(spawner_weight, now) / open_share[r, y]
                       / dot_product(spawner_weight, unfished[r]);
      settled[r, y] *= beverton_holt(spawners[r, max(y - spawning_lag, 1)], theta[steepness_at[r]]);
    }

    if (regrow[s]) {
      int steps = t < 1 ? 2 : 1;
      matrix[n_bin, n_growth_epoch] male_rate = rate[r, 1, steps];
      matrix[n_bin, n_growth_epoch] female_rate = rate[r, 2, steps];
      if (varying_growth) {
        real density = dot_product(weight, now) / open_share[r, y] / dot_product(weight, unfished[r]);
        real factor = fmax(1 - theta[GDD_at[r]] * density, 0)
                      * exp(theta[Tgrowth_at[r]] * growth_anomaly[r, y]);
        male_rate *= factor;
        female_rate *= factor;
        if (s == first_step[y]) {
          growth_factor[r, y] = factor;
        }
      }
      male_growth = mixed_transition(size, inner_edges, t, male_rate, GCV[r, 1], growth_mix[y],
                                     Gmin, smoothing);
      female_growth = mixed_transition(size, inner_edges, t, female_rate, GCV[r, 2], growth_mix[y],
                                       Gmin, smoothing);
      if (n_region > 1) {
        kept_growth[r, 1] = male_growth;
        kept_growth[r, 2] = female_growth;
      }
    } else if (n_region > 1) {
      male_growth = kept_growth[r, 1];
      female_growth = kept_growth[r, 2];
    }

    real natural = theta[M_at[r]] * t;
    vector[n_cell] V = vulnerability[g];
    vector[n_cell] exposed = V .* now;
    vector[2] fishing = finite_fishing
        ? finite_rates(exposed, yield[g], wanted[r, s], fishing_cap)
        : solve_fishing(exposed, V, natural, deaths[g], yield[g], products[g], wanted[r, s],
                        iterations[r, s], fishing_cap);
    vector[n_cell] killed = V .* (deaths[g] * fishing);
    vector[n_cell] Z = natural + killed;
    vector[n_cell] survival = finite_fishing ? exp(-natural) * (1 - killed) : exp(-Z);
    rates[r, : , s] = fishing;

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

    vector[n_cell] survivors = now .* survival;
    vector[n_bin] recruits = settled[r, y] * (t * open_share[r, y] * recruit_share);
    vector[n_bin] maturing = t * ogive[r];
    N[r] = grow_and_recruit(survivors, male_growth, female_growth, maturing, recruits);
    if ((s == n_step || step_year[min(s + 1, n_step)] > y) && open_share[r, y + 1] != open_share[r, y]) {
      N[r] *= open_share[r, y + 1] / open_share[r, y];
    }
  }

  if (n_route > 0 && moving[y]) {
    array[n_region] vector[n_cell] before = N;
    for (k in 1 : n_route) {
      vector[n_cell] migrants = theta[Move_at[k]] * (t * mobile) .* before[route_from[k]];
      N[route_from[k]] -= migrants;
      N[route_to[k]] += migrants;
    }
  }
}

if (stock_recruit) {
  for (r in 1 : n_region) {
    for (y in n_year + 1 : n_cohort) {
      settled[r, y] *= beverton_holt(spawners[r, min(max(y - spawning_lag, 1), n_year)],
                                     theta[steepness_at[r]]);
    }
  }
}
