// Every program includes this in its model block.
target += log_jacobian - nll_prior;
