// The data of functions/parameters.stan. Every program includes this in its data block.
int<lower=1> n_free;
int<lower=0> n_bounded;
array[n_bounded] int<lower=1, upper=n_free> bounded_at;
int<lower=0> n_interval;
array[n_interval] int<lower=1, upper=n_free> interval_at;
vector[n_interval] interval_span;
int<lower=0> n_log;
array[n_log] int<lower=1, upper=n_free> log_at;
int<lower=0> n_exp;
array[n_exp] int<lower=1, upper=n_free> exp_at;
int<lower=0> n_search;  // n_free while CmdStan optimises, and otherwise 0
vector[n_search] search_origin;
vector[n_search * n_search] search_axes;
int<lower=0> n_bend;
array[n_bend] int<lower=1, upper=n_free> bend_at;
vector[n_bend] bend_centre;
vector[n_bend] bend_width;
vector[n_free * n_bend] bend_shift;  // a column for each bend
int<lower=0> n_ridge;
array[n_ridge] int<lower=1, upper=n_free> ridge_at;
vector[n_free * n_ridge] ridge_centre;
vector[n_free * n_ridge] ridge_slope;
vector[n_free * n_free * n_ridge] ridge_curvature;
int<lower=0> n_fold;  // of each ridge
vector[n_free * n_fold * n_ridge] ridge_across;
vector[n_fold * n_ridge] ridge_offset;
vector[n_fold * n_ridge] ridge_height;
vector[n_free] free_shift;
vector[n_free] free_stretch;
int<lower=0> n_fixed;
vector[n_fixed] fixed_value;
int<lower=1> n_theta;
array[n_theta] int<lower=1, upper=n_free + n_fixed> theta_source;
int<lower=0> n_normal;
array[n_normal] int<lower=1, upper=n_free> normal_at;
int<lower=0> n_lognormal;
array[n_lognormal] int<lower=1, upper=n_free> lognormal_at;
vector[n_free] prior_centre;
vector<lower=0>[n_free] prior_spread;
int<lower=0, upper=1> use_jacobian;  // 0 for the classical MPD, 1 for sampling
int<lower=0, upper=1> pointwise;     // 1 to output a fit for every observation
