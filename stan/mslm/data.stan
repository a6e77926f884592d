// Sizes. A cell is one size bin of one class: males, immature females, then mature females.
int<lower=2> n_bin;
vector[n_bin] size;
vector[n_bin - 1] inner_edges;
vector[3 * n_bin] weight;  // tonnes
vector[n_bin] recruit_share;

// Options
int<lower=0, upper=1> logistic_growth;
int<lower=0, upper=1> logistic_selectivity;
int<lower=0, upper=1> density_dependent;
int<lower=0, upper=1> temperature_growth;
int<lower=0, upper=1> stock_recruit;
int<lower=0, upper=1> finite_fishing;
int<lower=0, upper=1> start_fished;
int<lower=0> spawning_lag;
vector[2] growth_reference;
real<lower=0> smoothing;
real<lower=0> fishing_cap;

// Time. Recruitment runs past the last year if the puerulus index reaches further.
int<lower=1> n_region;
int<lower=1> n_year;
int<lower=n_year> n_cohort;
int<lower=1> n_step;
array[n_step] int<lower=1, upper=n_year> step_year;
vector[n_step] step_length;
array[n_year] int<lower=1, upper=n_step> first_step;
array[n_region] vector[n_year + 1] open_share;  // outside marine reserves
array[n_region] vector[n_cohort] recruit_anomaly;
array[n_region] vector[n_year] growth_anomaly;
int<lower=1> n_growth_epoch;
array[n_year] vector[n_growth_epoch] growth_mix;  // the weight of each epoch

// Fishing. A regime is one combination of region, season, selectivity epoch and rules.
int<lower=1> n_selectivity_epoch;
int<lower=0> n_vuln;
int<lower=1> n_regime;
array[n_regime] int<lower=1, upper=n_region> regime_region;
array[n_regime] int<lower=1, upper=n_selectivity_epoch> regime_epoch;
array[n_regime] matrix[3, n_vuln + 1] regime_vuln;  // each class's mix of 1 and the Vulns
array[n_regime] vector[3 * n_bin] legal;  // the share of each cell
array[n_regime] vector[3 * n_bin] undersized;
vector[n_regime] handling;
array[n_region, n_step] int<lower=1, upper=n_regime> step_regime;
array[n_region] int<lower=1, upper=n_regime> biomass_regime;  // defines vulnerable biomass
array[n_region, n_step] vector[2] wanted;  // catch: size-limited, then other
array[n_region, n_step] int<lower=0> iterations;

// Movement
int<lower=0> n_route;
array[n_route] int<lower=1, upper=n_region> route_from;
array[n_route] int<lower=1, upper=n_region> route_to;
vector[3 * n_bin] mobile;
array[n_year] int<lower=0, upper=1> moving;

// Positions in theta
array[n_region] int lnR0_at;
array[n_region] int M_at;
array[n_region] int initER_at;
array[n_region] int sigmaR_at;
array[n_region] int steepness_at;
array[n_region] int mat50_at;
array[n_region] int mat95add_at;
array[n_region] int GDD_at;
array[n_region] int Trecruit_at;
array[n_region] int Tgrowth_at;
int Gmin_at;
int Gobs_at;
array[n_region, 2, n_growth_epoch, 3] int growth_at;
array[n_region, 2, n_growth_epoch] int GCV_at;
array[n_region, 2, n_selectivity_epoch, 3] int selectivity_at;
array[n_region, n_vuln + 1] int vuln_at;  // in `constants`, as are the next two
array[n_region, n_cohort] int cohort_at;
array[n_route] int Move_at;
int<lower=0> n_deviation;
array[n_deviation] int deviation_at;
array[n_deviation] int deviation_sd_at;

// Abundance indices. Each follows the biomass that CPUE sees (1), the undersized numbers that
// pots see (2), or recruitment (3).
int<lower=1> n_index_set;
int<lower=0> n_index;
array[n_index] int<lower=1, upper=n_index_set> index_set;
array[n_index] int<lower=1, upper=3> index_kind;
array[n_index] int<lower=1, upper=n_region> index_region;
array[n_index] int<lower=1> index_time;  // a step, or for recruitment a cohort
vector<lower=0>[n_index] index_observed;
vector<lower=0>[n_index] index_sigma;
vector[n_index] index_elapsed;           // years of drift in catchability
array[n_index] int index_q_at;           // these three are in `constants`
array[n_index] int index_power_at;
array[n_index] int index_drift_at;

// Compositions. `pooling` sums a catch's cells into the fitted bins, the classes and the
// total. Each observed share is one such sum over another, in one sampled step.
int<lower=0> n_sampled;
array[n_region, n_step] int<lower=0, upper=n_sampled> sampled;
int<lower=1> n_pool;
matrix[n_pool, 3 * n_bin] pooling;
int<lower=0> n_share;
array[n_share] int share_part;   // positions in the sums of all sampled steps
array[n_share] int share_whole;
vector[n_share] share_observed;
vector[n_share] share_size;      // effective sample size

// Tags, in runs of one region, sex and growth epoch
int<lower=0> n_tag;
int<lower=0> n_run;
array[n_run] int<lower=1, upper=n_region> run_region;
array[n_run] int<lower=1, upper=2> run_sex;
array[n_run] int<lower=1, upper=n_growth_epoch> run_epoch;
array[n_run + 1] int<lower=1> run_start;
vector[n_tag] tag_size;
vector[n_tag] tag_years;
vector[n_tag] tag_increment;
array[n_tag] int<lower=1, upper=n_year> tag_year;
real<lower=0> tag_scale;
