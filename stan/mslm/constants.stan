int n_cell = 3 * n_bin;
int n_observation = n_index + n_tag + n_share;
int varying_growth = density_dependent || temperature_growth;
vector[n_cell] spawner_weight = append_row(rep_vector(0, 2 * n_bin), tail(weight, n_bin));

// See functions/fishing.stan.
array[n_regime] matrix[n_cell, 2] deaths;
array[n_regime] matrix[2, n_cell] yield;
array[n_regime] matrix[4, n_cell] products;
array[n_regime] vector[n_cell] legal_weight;
for (g in 1 : n_regime) {
  legal_weight[g] = legal[g] .* weight;
  deaths[g] = append_col(legal[g] + handling[g] * (1 - legal[g]), rep_vector(1, n_cell));
  // The constant keeps a fishery with nothing legal from dividing zero by zero.
  yield[g] = append_col(legal_weight[g], weight)' + 1e-30;
  products[g] = yield_by_deaths(yield[g], deaths[g]);
}

// Which steps need a new growth matrix
array[n_step] int regrow = rep_array(1, n_step);
for (s in 2 : n_step) {
  int y = step_year[s];
  int before = step_year[s - 1];
  regrow[s] = density_dependent || (temperature_growth && y != before)
              || step_length[s] != step_length[s - 1]
              || dot_self(growth_mix[y] - growth_mix[before]) > 0;
}

// Where each index finds its abundance in the stack of mslm/predictions.stan
int n_time = 2 * n_step + n_cohort;
array[n_index] int index_at;
array[n_region, n_step] int sees_legal = rep_array(0, n_region, n_step);
array[n_region, n_step] int sees_undersized = rep_array(0, n_region, n_step);
vector[n_index] index_offset = log(index_observed);
for (i in 1 : n_index) {
  index_at[i] = (index_region[i] - 1) * n_time + (index_kind[i] - 1) * n_step + index_time[i];
  if (index_kind[i] == 1) {
    sees_legal[index_region[i], index_time[i]] = 1;
  } else if (index_kind[i] == 2) {
    sees_undersized[index_region[i], index_time[i]] = 1;
  }
  // The puerulus index alone has no lognormal bias term.
  index_offset[i] += (index_kind[i] < 3) * 0.5 * square(index_sigma[i]);
}

// The multinomial likelihood is linear in the logarithms of the pooled sums, so samples of the
// same step cost nothing more.
vector[n_pool * n_sampled] pool_count = rep_vector(0, n_pool * n_sampled);
for (i in 1 : n_share) {
  pool_count[share_part[i]] += share_size[i] * share_observed[i];
  pool_count[share_whole[i]] -= share_size[i] * share_observed[i];
}
