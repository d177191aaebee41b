/* @opening */
#ifndef NAME_SOLVER_H
#define NAME_SOLVER_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* @sizes */

/* What each function returns. After 1 to 4, every result is NAN. */
enum {
    NAME_OK = 0,
    NAME_BAD_DATA = 1,      /* a row is impossible or incomplete, or no row says anything */
    NAME_NOT_CONVERGED = 2, /* no maximum with a positive definite information was found */
    NAME_BAD_ARGUMENT = 3,  /* a parameter, a start value or acts_on is out of range */
    NAME_NO_MEMORY = 4,
    NAME_COV_OUT_OF_RANGE = 5 /* no double holds a variance. Only cov is NAN: rescale the data */
};

/* The maximum likelihood estimate from n rows, its covariance and its log-likelihood.
 * start may be NULL, or hold NAN where a value is left open. Any result may be NULL. */
int NAME_fit(size_t n, const double *const columns[], const double *start,
    double *params, double *cov, double *loglik);

/* The same with k covariates. x[i * k + c] is covariate c in row i; give no column of ones.
 * It acts on parameter acts_on[c], or on the first if acts_on is NULL, through the link:
 * the log of the distance to a single bound, or the logit between two.
 * start and params hold the parameters, then the k slopes, and cov is in the same order.
 * In the place of a parameter that has covariates stands its intercept, on the link scale. */
int NAME_fit_covariates(size_t n, const double *const columns[], size_t k, const double *x,
    const int *acts_on, const double *start, double *params, double *cov, double *loglik);

/* The log-likelihood at params, with its score and Hessian unless those are NULL. */
int NAME_loglik(size_t n, const double *const columns[], const double *params,
    double *loglik, double *score, double *hessian);

#ifdef __cplusplus
}
#endif

#endif
