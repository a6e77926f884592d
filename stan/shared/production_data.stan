// The data that both production programs have. A step is one year's production in one stock.
int<lower=1> n_stocks;
int<lower=1> n_steps;
array[n_steps] int<lower=1, upper=n_stocks> stock;
vector[n_steps] anomaly;  // of the lagged temperature
// Where each stock's parameters are in `theta`.
array[n_stocks] int a_of;
array[n_stocks] int b_of;
array[n_stocks] int c_of;
array[n_stocks] int sigma_of;
array[n_stocks] int d_of;  // of d_z when pooled
int<lower=0, upper=1> pooled;
int d_mean_at;
int d_sd_at;
vector[n_stocks] rough_d;  // each stock's own estimate, to scale d_z
vector<lower=0>[n_stocks] rough_d_se;
