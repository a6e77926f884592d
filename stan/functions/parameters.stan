/*
 * Bounds, priors, fixed values and sharing, all given as data.
 *
 * A program declares one unconstrained vector, `free`, and reads each of its
 * parameters from `theta` at the positions in the data variable <name>_at.
 */

/*
 * The point that is `steps` along `axes` from `origin`, or `steps` itself if there are none.
 * CmdStan's optimiser takes no metric, so this is how it is told the posterior's scale.
 */
vector along_axes(vector steps, vector origin, vector axes) {
  int n = rows(origin);
  if (n == 0) {
    return steps;
  }
  return origin + to_matrix(axes, n, n) * steps;
}

/*
 * Add to the coordinates smooth hinges in a few of them, which the sampler chose so that the
 * posterior is straight in `free`. No hinge shifts its own coordinate or an earlier hinge's,
 * so the Jacobian determinant is one.
 */
vector with_bends(vector free, array[] int bend_at, vector centre, vector width, vector shift) {
  int n = rows(free);
  vector[n] bent = free;
  for (k in 1 : size(bend_at)) {
    bent += segment(shift, (k - 1) * n + 1, n) * sqrt(1 + square((bent[bend_at[k]] - centre[k]) / width[k]));
  }
  return bent;
}

/*
 * Add to a few coordinates a quadratic and m rounded folds in the working values of the rest, which
 * the sampler fitted to a narrow ridge in the posterior. The Jacobian determinant is again one.
 */
vector with_ridge(vector free, vector working, array[] int ridge_at, vector centre, vector slope,
                  vector curvature, int m, vector across, vector shift, vector height) {
  int n = rows(free);
  vector[n] bent = free;
  for (k in 1 : size(ridge_at)) {
    vector[n] y = working - segment(centre, (k - 1) * n + 1, n);
    matrix[n, n] curve = to_matrix(segment(curvature, (k - 1) * n * n + 1, n * n), n, n);
    bent[ridge_at[k]] += dot_product(y, segment(slope, (k - 1) * n + 1, n) + 0.5 * (curve * y));
    if (m > 0) {
      matrix[m, n] folds = to_matrix(segment(across, (k - 1) * n * m + 1, n * m), n, m)';
      bent[ridge_at[k]] += dot_product(segment(height, (k - 1) * m + 1, m),
                                       log1p_exp(folds * y + segment(shift, (k - 1) * m + 1, m)));
    }
  }
  return bent;
}

/*
 * Keep coordinates within their bounds.
 *
 * With s(x) = ln(1 + exp(x)), which is x with its corner at zero rounded off:
 *   no bound     shift + stretch x
 *   one bound    shift + stretch s(x)
 *   two bounds   shift + stretch (s(x) - s(x - span))
 * Between the corners the map is straight, so it adds no curvature to the posterior.
 *
 * bounded_at    coordinates with at least one bound
 * interval_at   those with two, each with its `span`
 */
vector within_bounds(vector free, array[] int bounded_at, array[] int interval_at, vector span,
                     vector shift, vector stretch) {
  vector[rows(free)] unit = free;
  if (size(bounded_at) > 0) {
    unit[bounded_at] = log1p_exp(free[bounded_at]);
  }
  if (size(interval_at) > 0) {
    unit[interval_at] = unit[interval_at] - log1p_exp(free[interval_at] - span);
  }
  return shift + stretch .* unit;
}

/* Natural values from working ones, of which some are logarithms and some exponentials. */
vector natural_scale(vector working, array[] int log_at, array[] int exp_at) {
  vector[rows(working)] value = working;
  if (size(log_at) > 0) {
    value[log_at] = exp(working[log_at]);
  }
  if (size(exp_at) > 0) {
    value[exp_at] = log(working[exp_at]);
  }
  return value;
}

/* Log Jacobian determinant of `within_bounds` and `natural_scale`, less a constant. */
real log_volume(vector free, vector value, array[] int bounded_at, array[] int interval_at,
                vector span, array[] int log_at, array[] int exp_at) {
  real total = 0;
  if (size(bounded_at) > 0) {
    total -= sum(log1p_exp(-free[bounded_at]));
  }
  if (size(interval_at) > 0) {
    total -= sum(log1p_exp(free[interval_at] - span));
  }
  if (size(log_at) > 0) {
    total += sum(log(value[log_at]));
  }
  if (size(exp_at) > 0) {
    total -= sum(value[exp_at]);
  }
  return total;
}

/*
 * Negative log prior density of the estimated values, without ln(2 pi) / 2.
 *   normal      ln sd + ((x - centre) / sd)^2 / 2
 *   lognormal   ln sd + ((ln x - centre) / sd)^2 / 2 + ln x
 *
 * normal_at, lognormal_at   which values have each prior; the rest are flat
 * centre, spread            one entry for every value
 */
real prior_nll(vector value, array[] int normal_at, array[] int lognormal_at,
               vector centre, vector spread) {
  real total = 0;
  if (size(normal_at) > 0) {
    total += sum(log(spread[normal_at]))
             + 0.5 * dot_self((value[normal_at] - centre[normal_at]) ./ spread[normal_at]);
  }
  if (size(lognormal_at) > 0) {
    vector[size(lognormal_at)] log_value = log(value[lognormal_at]);
    total += sum(log(spread[lognormal_at])) + sum(log_value)
             + 0.5 * dot_self((log_value - centre[lognormal_at]) ./ spread[lognormal_at]);
  }
  return total;
}
