// Every program includes this in its model block.
target += -nll_prior;
if (use_jacobian) {
  target += log_volume(free, estimated, bounded_at, interval_at, interval_span, log_at, exp_at);
}
