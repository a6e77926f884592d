/* Likelihoods of compositions whose weight is estimated. */

/*
 * The Dirichlet-multinomial's negative log-likelihood, one term a share. It leaves out the same
 * constant as -sum(n observed ln(expected)), to which it tends as `precision` grows.
 *
 * sample      which sample each share is of
 * size        each sample's number of animals
 * precision   each sample's sum of the Dirichlet's parameters
 */
vector dirichlet_multinomial_nll(vector observed, vector expected, array[] int sample, vector size,
                                 vector precision) {
  vector[rows(size)] whole = lgamma(size + precision) - lgamma(precision);
  vector[rows(observed)] alpha = precision[sample] .* expected;
  return lgamma(alpha) - lgamma(alpha + size[sample] .* observed) + observed .* whole[sample];
}
