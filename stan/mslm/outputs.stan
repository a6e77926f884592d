for (r in 1 : n_region) {
  int rules = biomass_regime[r];
  matrix[n_cell, n_year + 1] yearly;
  for (y in 1 : n_year) {
    yearly[ : , y] = N_start[r, first_step[y]];
  }
  yearly[ : , n_year + 1] = N[r];
  B[r] = ((vulnerability[rules] .* legal_weight[rules])' * yearly)';
  SSB[r] = (spawner_weight' * yearly)';
  Btot[r] = (weight' * yearly)';
  Ntot[r] = (rep_row_vector(1, n_cell) * yearly)';
  R[r] = head(settled[r], n_year) .* head(open_share[r], n_year);
  SSB0[r] = dot_product(spawner_weight, unfished[r]);
  Btot0[r] = dot_product(weight, unfished[r]);
  Ntot0[r] = sum(unfished[r]);

  matrix[2, n_step] missed;
  for (s in 1 : n_step) {
    int g = step_regime[r, s];
    real natural = theta[M_at[r]] * step_length[s];
    vector[n_cell] exposed = vulnerability[g] .* N_start[r, s];
    vector[n_cell] killed = vulnerability[g] .* (deaths[g] * rates[r, : , s]);
    vector[n_cell] Z = natural + killed;
    vector[n_cell] survival = finite_fishing ? exp(-natural) * (1 - killed) : exp(-Z);
    vector[2] taken = rates[r, : , s]
                      .* (yield[g] * (finite_fishing ? exposed : exposed .* (1 - survival) ./ Z));
    missed[ : , s] = (taken - wanted[r, s]) ./ (wanted[r, s] + 1e-3);
    U[r, : , s] = wanted[r, s] ./ (yield[g] * exposed);
    Bmid[r, s] = dot_product(legal_weight[g], exposed .* halfway_share(finite_fishing, survival, natural));
  }
  catch_error = fmax(catch_error, max(abs(to_vector(missed))));
}
numbers = N;
F = rates;

for (i in 1 : n_index) {
  nll_index[index_set[i]] += index_nll[i];
}
nll_lf = composition_nll;
nll_tags = sum(tag_nll);
nll_recruitment = deviation_nll;
nll_fishing = fishing_penalty;

if (pointwise && n_index > 0) {
  fitted[1 : n_index] = exp(index_log_fitted);
  residual[1 : n_index] = (index_offset - index_log_fitted) ./ index_sigma;
  nll[1 : n_index] = index_nll;
}
if (pointwise && n_tag > 0) {
  fitted[n_index + 1 : n_index + n_tag] = tag_growth;
  residual[n_index + 1 : n_index + n_tag] = (tag_increment - tag_growth) ./ sqrt(tag_variance);
  nll[n_index + 1 : n_index + n_tag] = robust_normal_nll(tag_increment - tag_growth, tag_variance);
}
if (pointwise && n_share > 0) {
  int first = n_index + n_tag + 1;
  vector[n_share] log_share = log_pooled[share_part] - log_pooled[share_whole];
  vector[n_share] share = exp(log_share);
  fitted[first : n_observation] = share;
  residual[first : n_observation] = (share_observed - share) .* sqrt(share_size ./ (share .* (1 - share)));
  nll[first : n_observation] = -share_size .* share_observed .* log_share;
}
