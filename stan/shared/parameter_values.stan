// Every program includes this first in its transformed parameters block.
vector[n_free] estimated;
real log_jacobian = 0;
{
  vector[n_free] bent = with_bends(along_axes(free, search_origin, search_axes), bend_at,
                                   bend_centre, bend_width, bend_shift);
  vector[n_free] working = within_bounds(bent, bounded_at, interval_at, interval_span,
                                         free_shift, free_stretch);
  if (n_ridge > 0) {
    bent = with_ridge(bent, working, ridge_at, ridge_centre, ridge_slope, ridge_curvature,
                      n_fold, ridge_across, ridge_offset, ridge_height);
    working = within_bounds(bent, bounded_at, interval_at, interval_span, free_shift, free_stretch);
  }
  estimated = natural_scale(working, log_at, exp_at);
  if (use_jacobian) {
    log_jacobian = log_volume(bent, estimated, bounded_at, interval_at, interval_span, log_at, exp_at);
  }
}
vector[n_theta] theta = append_row(estimated, fixed_value)[theta_source];
real nll_prior = prior_nll(estimated, normal_at, lognormal_at, prior_centre, prior_spread);
