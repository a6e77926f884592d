/* Curves of size: gear selectivity and maturation. */

/*
 * Double-normal selectivity: 2^(-((size - peak) / s)^2), where s, the distance at which it
 * falls to a half, is `left` below the peak and `right` above it. As in the original MSLM,
 * the limbs are joined over about a millimetre by the weight inv_logit(5 (size - peak)).
 */
vector double_normal(vector size, real peak, real left, real right) {
  vector[rows(size)] distance = size - peak;
  vector[rows(size)] exponent = -log(2) * square(distance);
  vector[rows(size)] rising = exp(exponent / square(left));
  return rising + inv_logit(5 * distance) .* (exp(exponent / square(right)) - rising);
}

/* Logistic curve that is 0.5 at `half` and 0.95 at half + to_95. */
vector logistic_ogive(vector size, real half, real to_95) {
  return inv_logit((size - half) * (log(19) / to_95));
}

/*
 * The `form` is double normal (1), with `curve` the peak, left and right; logistic (2), with half
 * and to_95; or a value for each size (3, 4).
 */
vector selectivity_curve(int form, vector size, vector curve) {
  if (form == 1) {
    return double_normal(size, curve[1], curve[2], curve[3]);
  }
  if (form == 2) {
    return logistic_ogive(size, curve[1], curve[2]);
  }
  return head(curve, rows(size));
}
