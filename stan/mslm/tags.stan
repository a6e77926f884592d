// The growth that the tags should have shown, and the negative log-likelihood of what they did.

vector[n_tag * pointwise] tag_growth;
vector[n_tag * pointwise] tag_residual;
vector[n_tag * pointwise] tag_terms;
vector[n_run] tag_nll;
for (k in 1 : n_run) {
  int r = run_region[k];
  int sex = run_sex[k];
  int e = run_epoch[k];
  int first = run_start[k];
  int last = run_start[k + 1] - 1;
  int n = last - first + 1;
  vector[n] terms;
  if (moulting) {
    // A tag has passed its whole years' moults, and the next with the chance of its part year.
    int most = max(tag_whole_years[first : last]) + 1;
    matrix[n_bin, n_bin] yearly = identity_matrix(n_bin);
    for (i in 1 : n_cycle) {
      if (step_growth[n_step + i] > 0) {
        real chance = growth_years[step_growth[n_step + i]];
        yearly = (chance * moult[r, sex, e] + (1 - chance) * identity_matrix(n_bin)) * yearly;
      }
    }
    matrix[n_bin, n_bin * (most + 1)] seen = powers(yearly, most);
    if (run_curve[k] > 0) {
      vector[n_cell] by_cell = selectivity[r, run_curve[k]];
      seen = diag_pre_multiply(segment(by_cell, (sex - 1) * n_bin + 1, n_bin), seen);
    }
    vector[n] later = tag_part_year[first : last];
    array[n] int column = tag_column[first : last];
    array[n] int cell = tag_cell[first : last];
    vector[n_bin * (most + 1)] sums = (rep_row_vector(1, n_bin) * seen)';
    vector[n_bin * n_bin * (most + 1)] cells = to_vector(seen);
    vector[n] total = blend(sums, column, n_bin, later);
    // The floor allows for a misread tag, or one measured smaller than it was released.
    terms = -log(blend(cells, cell, n_bin * n_bin, later) ./ total + 1e-5) / tag_scale;
    if (pointwise) {
      sums = (size' * seen)';
      vector[n] mean_size = blend(sums, column, n_bin, later) ./ total;
      sums = (square(size)' * seen)';
      vector[n] variance = blend(sums, column, n_bin, later) ./ total - square(mean_size)
                           + square(size[2] - size[1]) / 12;
      tag_growth[first : last] = mean_size - size[tag_from[first : last]];
      tag_residual[first : last] = (size[tag_to[first : last]] - mean_size) ./ sqrt(variance);
    }
  } else {
    int m = group_start[k + 1] - group_start[k];
    vector[m] sizes = segment(group_size, group_start[k], m);
    vector[m] spans = segment(group_years, group_start[k], m);
    vector[5] curve = theta[growth_at[r, sex, e]];
    vector[m] speed = growth_rate(logistic_growth, sizes, spans, growth_reference, curve, smoothing);
    if (varying_growth) {
      speed .*= growth_factor[r][group_year[group_start[k] : group_start[k + 1] - 1]];
    }
    vector[m] yearly = square(growth_spread(speed, GCV[r, sex, e], Gmin, smoothing));
    vector[n] years = tag_years[first : last];
    vector[n] grown = speed[tag_group[first : last]] .* years;
    vector[n] variance = square(tag_scale * theta[Gobs_at])
                         + (square(tag_scale) * years) .* yearly[tag_group[first : last]];
    vector[n] error = tag_increment[first : last] - grown;
    terms = robust_normal_nll(error, variance);
    if (pointwise) {
      tag_growth[first : last] = grown;
      tag_residual[first : last] = error ./ sqrt(variance);
    }
  }
  tag_nll[k] = sum(terms);
  if (pointwise) {
    tag_terms[first : last] = terms;
  }
}
