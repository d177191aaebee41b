/* Runs the jobs on standard input through a generated solver, and prints a line for each. */
#include <stdio.h>
#include <stdlib.h>

#include "solver.h"

/* An array comes as its length and its numbers. It is allocated exactly, for the sanitizer. */
static double *array(size_t *length)
{
    double *values;
    if (scanf("%zu", length) != 1) exit(0);
    values = *length ? malloc(*length * sizeof *values) : NULL;
    for (size_t i = 0; i < *length; i++)
        if (scanf("%lf", values + i) != 1) exit(1);
    return values;
}

int main(void)
{
    for (;;) {
        size_t n, k, length;
        double *params = array(&length), *start = array(&length), *owners = array(&k);
        double *x = array(&length), *columns[COLUMNS], value;
        const size_t size = PARAMETERS + k;
        double *vector = malloc(size * sizeof value), *matrix = malloc(size * size * sizeof value);
        const double *const *data = (const double *const *)columns;
        int status, *acts_on = k ? malloc(k * sizeof status) : NULL;
        for (size_t c = 0; c < k; c++) acts_on[c] = (int)owners[c];
        for (int j = 0; j < COLUMNS; j++) columns[j] = array(j ? &length : &n);
        status = params ? LOGLIK(n, data, params, &value, vector, matrix)
                 : k    ? FIT_COVARIATES(n, data, k, x, acts_on, start, vector, matrix, &value)
                        : FIT(n, data, start, vector, matrix, &value);
        printf("%d %.17g", status, value);
        for (size_t i = 0; i < size; i++) printf(" %.17g", vector[i]);
        for (size_t i = 0; i < size * size; i++) printf(" %.17g", matrix[i]);
        printf("\n");
        for (int j = 0; j < COLUMNS; j++) free(columns[j]);
        free(params), free(start), free(owners), free(x), free(vector), free(matrix), free(acts_on);
    }
}
