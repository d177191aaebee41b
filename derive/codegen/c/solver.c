/* @header */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "This solver needs NAN, INFINITY and its own order of operations. Leave out -ffast-math."
#endif

#if defined(__clang__) || __GNUC__ >= 8
#define UNROLLED _Pragma("GCC unroll 16")
#else
#define UNROLLED
#endif

/* --- The model. */

/* @model */

/* --- The rows. */

#define ENTRIES (1 + PARAMS + PARAMS * (PARAMS + 1) / 2)
enum { FAULT, KIND, LOWER, UPPER, WINDOW, ENTRY, CUTOFF, AGE, SORTED }; /* of sort_row */

/* A row's share of the log-likelihood. Truncation adds another, of negative weight. */
typedef struct { int kind; size_t row; double weight, features[FEATURES]; } Term;
/* A row as the start rule sees it. */
typedef struct { double count, data[DATA]; } Row;
/* A point holds the link values, then the slopes of the standardised covariates. */
typedef struct { double value, *point, *gradient, *hessian; } State;

typedef struct {
    size_t n, term_count, k, size;
    const int *acts_on;
    Term *terms;
    Row *rows;
    State now, trial;
    double units, height, *memory, *z, *centre, *spread, *given, *best, *cov;
    double *step, *scale, *pivots, *factor, *inverse;
    unsigned long seed;
    int is_possible; /* whether any point has given the rows a finite value */
    int held;        /* a parameter that a climb may not move, counted from 1; or 0 */
    int ending, agreeing; /* where the highest climb ended, and how many ended as high */
    int is_rugged;        /* whether a summit or a corner was seen at another height */
} Problem;

static void fill(double *values, size_t count, double value)
{
    for (size_t i = 0; values && i < count; i++) values[i] = value;
}

static double larger(double a, double b) { return a > b ? a : b; }

static double dot(const double *a, const double *b, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

static size_t owner(const Problem *p, size_t c) { return p->acts_on ? (size_t)p->acts_on[c] : 0; }

static int is_linked(const Problem *p, size_t i)
{
    return IS_LINKED[i < PARAMS ? i : owner(p, i - PARAMS)];
}

/* Terms of the first kind fill the room from its front, and the others from its back. */
static inline void add_term(Term *room[2], double kind, size_t row, double weight,
                            const double data[])
{
    if (kind == 0) return;
    Term *term = kind == 1 ? room[0]++ : --room[1];
    term->kind = (int)kind, term->row = row, term->weight = weight;
    features(term->kind, data, term->features);
}

/* Brings the terms of each kind together, which spares the processor wrong guesses. */
static void group_terms(Term *next, const Term *end)
{
    while (next < end) {
        const int kind = next++->kind;
        while (next < end && next->kind == kind) next++;
        for (Term *term = next; term < end; term++) {
            const Term moved = *term;
            *term = *next, *next = moved;
            next += moved.kind == kind;
        }
    }
}

static int read_rows(Problem *p, const double *const columns[])
{
    Term *const end = p->terms + (1 + IS_LIFE) * p->n, *room[] = {p->terms, end};
    for (int j = 0; j < CELLS; j++)
        if (!columns[j] && !(IS_LIFE && j >= 2 && j < 5)) return NAME_BAD_DATA;
    for (size_t i = 0; i < p->n; i++) {
        double cells[CELLS], sorted[SORTED];
        Row *row = p->rows + i;
        UNROLLED for (int j = 0; j < CELLS; j++)
            cells[j] = columns[j] ? columns[j][i] : j == 2 ? 1 : NAN;
        sort_row(cells, sorted);
        if (sorted[FAULT] != 0) return NAME_BAD_DATA;
        memcpy(row->data, cells + CELLS - DATA, sizeof row->data);
#if IS_LIFE
        row->count = cells[2];
        row->data[0] = sorted[LOWER], row->data[1] = sorted[UPPER];
        add_term(room, sorted[KIND], i, row->count, row->data);
        row->data[0] = sorted[ENTRY], row->data[1] = sorted[CUTOFF];
        add_term(room, sorted[WINDOW], i, -row->count, row->data);
        row->data[0] = row->data[1] = sorted[AGE];
#else
        row->count = 1;
        add_term(room, sorted[KIND], i, 1, row->data);
#endif
        p->units += row->count;
    }
    group_terms(room[1], end);
    memmove(room[0], room[1], (size_t)(end - room[1]) * sizeof(Term));
    p->term_count = (size_t)((room[0] - p->terms) + (end - room[1]));
    return p->term_count ? NAME_OK : NAME_BAD_DATA;
}

/* Covariates are centred and scaled, so that their units do not matter. */
static int read_covariates(Problem *p, const double *x)
{
    const size_t n = p->n, k = p->k;
    for (size_t c = 0; c < k; c++) {
        double centre = 0, spread = 0;
        if (owner(p, c) >= PARAMS) return NAME_BAD_ARGUMENT;
        for (size_t i = 0; i < n; i++) centre += x[i * k + c] / n;
        for (size_t i = 0; i < n; i++) spread += fabs(x[i * k + c] - centre) / n;
        if (!isfinite(spread)) return NAME_BAD_DATA;
        p->centre[c] = centre, p->spread[c] = spread > 0 ? spread : 1;
        for (size_t i = 0; i < n; i++) p->z[i * k + c] = (x[i * k + c] - centre) / p->spread[c];
    }
    return NAME_OK;
}

static int open_problem(Problem *p, size_t n, const double *const columns[], size_t k,
                        const double *x, const int *acts_on)
{
    const size_t size = PARAMS + k, most = (size_t)-1 / 16 / sizeof(double);
    double **vectors[] = {&p->now.point, &p->now.gradient, &p->trial.point, &p->trial.gradient,
                          &p->centre, &p->spread, &p->given, &p->best, &p->step, &p->scale,
                          &p->pivots};
    double **matrices[] = {&p->now.hessian, &p->trial.hessian, &p->cov, &p->factor, &p->inverse};
    double *next;
    int status;
    memset(p, 0, sizeof *p);
    p->n = n, p->k = k, p->size = size, p->acts_on = acts_on, p->seed = 1;
    if (!n || !columns || (k && !x)) return NAME_BAD_DATA;
    if (k > most || size > most / size || n > most / (size + FEATURES + DATA))
        return NAME_NO_MEMORY;
    p->terms = (Term *)malloc((1 + IS_LIFE) * n * sizeof(Term));
    p->rows = (Row *)malloc(n * sizeof(Row));
    p->memory = next = (double *)malloc((11 * size + 5 * size * size + n * k) * sizeof(double));
    if (!p->terms || !p->rows || !next) return NAME_NO_MEMORY;
    for (int j = 0; j < 11; j++) *vectors[j] = next, next += size;
    for (int j = 0; j < 5; j++) *matrices[j] = next, next += size * size;
    p->z = next;
    status = read_rows(p, columns);
    return status ? status : read_covariates(p, x);
}

static void close_problem(Problem *p) { free(p->terms), free(p->rows), free(p->memory); }

/* Where a Hessian element stands among a kernel's results. */
static size_t place(size_t i, size_t j)
{
    return 1 + PARAMS + (i > j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i);
}

/* The weighted sums of a kernel's results, over terms that have the same link values. */
static void sum_terms(const Term *term, const Term *end, const double u[], const double shared[],
                      double out[])
{
    double entries[ENTRIES], sums[ENTRIES] = {0};
    for (; term < end; term++) {
        kernel(term->kind, u, shared, term->features, entries);
        UNROLLED for (int j = 0; j < ENTRIES; j++) sums[j] += term->weight * entries[j];
    }
    UNROLLED for (int j = 0; j < ENTRIES; j++) out[j] = sums[j];
}

/* Fills in the value, gradient and Hessian at a state's point. Returns whether all are finite. */
static int evaluate(Problem *p, State *s)
{
    const size_t size = p->size, k = p->k;
    const Term *const end = p->terms + p->term_count;
    double shared[SHARED] = {0}, sums[ENTRIES] = {0}, check;
    int shared_moves = 0;
    for (size_t c = 0; c < k; c++) shared_moves |= FEEDS_SHARED[owner(p, c)];
    share_work(s->point, shared);
    if (k) fill(s->gradient, size, 0), fill(s->hessian, size * size, 0);
    else sum_terms(p->terms, end, s->point, shared, sums);
    for (const Term *term = p->terms; k && term < end; term++) {
        const double *z = p->z + term->row * k;
        double u[PARAMS], entries[ENTRIES];
        memcpy(u, s->point, sizeof u);
        for (size_t c = 0; c < k; c++) u[owner(p, c)] += z[c] * s->point[PARAMS + c];
        if (shared_moves) share_work(u, shared);
        sum_terms(term, term + 1, u, shared, entries);
        UNROLLED for (int j = 0; j < ENTRIES; j++) sums[j] += entries[j];
        for (size_t c = 0; c < k; c++) {
            double *row = s->hessian + (PARAMS + c) * size;
            s->gradient[PARAMS + c] += z[c] * entries[1 + owner(p, c)];
            for (size_t j = 0; j < PARAMS; j++) row[j] += z[c] * entries[place(owner(p, c), j)];
            for (size_t d = 0; d <= c; d++)
                row[PARAMS + d] += z[c] * z[d] * entries[place(owner(p, c), owner(p, d))];
        }
    }
    s->value = sums[0], check = 0 * s->value;
    p->is_possible |= check == 0;
    for (size_t i = 0; i < size; i++) {
        if (i < PARAMS) s->gradient[i] = sums[1 + i];
        check += 0 * s->gradient[i];
        for (size_t j = 0; j <= i; j++) {
            if (i < PARAMS) s->hessian[i * size + j] = sums[place(i, j)];
            check += 0 * (s->hessian[j * size + i] = s->hessian[i * size + j]);
        }
    }
    if (p->held) {
        const size_t j = (size_t)p->held - 1;
        for (size_t i = 0; i < size; i++) s->hessian[i * size + j] = s->hessian[j * size + i] = 0;
        s->gradient[j] = 0, s->hessian[j * size + j] = -1;
    }
    return check == 0;
}

/* --- Newton's method, in a trust region. Every test in it is free of units. */

/* The Cholesky factor of the damped information, mirrored, with reciprocals on its diagonal. */
static int factorise(Problem *p, double damping)
{
    const size_t size = p->size;
    for (size_t i = 0; i < size; i++) {
        const double *hessian = p->now.hessian + i * size;
        const double diagonal = damping * p->scale[i] - hessian[i];
        double *row = p->factor + i * size, pivot;
        for (size_t j = 0; j < i; j++) {
            double *other = p->factor + j * size;
            row[j] = other[i] = (-hessian[j] - dot(row, other, j)) * other[j];
        }
        pivot = diagonal - dot(row, row, i);
        if (!(pivot > 0 && pivot > 1e-13 * diagonal)) return 0;
        row[i] = 1 / sqrt(pivot);
    }
    return 1;
}

/* Solves with the factor, and returns vector' * inverse * vector. */
static double substitute(const Problem *p, const double *vector, double *result)
{
    const size_t size = p->size;
    double square;
    for (size_t i = 0; i < size; i++)
        result[i] = (vector[i] - dot(p->factor + i * size, result, i)) * p->factor[i * size + i];
    square = dot(result, result, size);
    for (size_t i = size; i--;) {
        const double *diagonal = p->factor + i * size + i;
        result[i] = (result[i] - dot(diagonal + 1, result + i + 1, size - i - 1)) * *diagonal;
    }
    return square;
}

/* The step's length in the trust region's metric; infinite if it moves a link by more than 4. */
static double extent(const Problem *p)
{
    double square = 0;
    for (size_t i = 0; i < p->size; i++) {
        if (is_linked(p, i) && !(fabs(p->step[i]) <= 4)) return INFINITY;
        square += p->scale[i] * p->step[i] * p->step[i];
    }
    return sqrt(square);
}

/* Whether the slopes on both sides of the point bear out one row of the covariance.
 * Long probes leave a curved valley, and short ones drown in rounding: any one may pass. */
static int curves_as_stated(Problem *p, size_t i)
{
    static const double lengths[] = {1e-2, 0.3, 1e-4, 1e-6};
    const double *row = p->inverse + i * p->size, error = sqrt(row[i]);
    for (int l = 0; l < 4; l++) {
        int agrees = 1;
        for (int side = -1; agrees && side <= 1; side += 2) {
            const double length = side * lengths[l];
            for (size_t j = 0; j < p->size; j++)
                p->trial.point[j] = p->now.point[j] + length * row[j] / error;
            agrees = evaluate(p, &p->trial)
                     && fabs(dot(p->trial.gradient, row, p->size) / error / length + 1) < 0.2;
        }
        if (agrees) return 1;
    }
    return 0;
}

/* Takes the last step and inverts the information. Anything unusual is then put to the test. */
static int is_summit(Problem *p, int is_unusual)
{
    const size_t size = p->size;
    for (size_t i = 0; i < size; i++) {
        double *row = p->inverse + i * size, inflation;
        p->now.point[i] += p->step[i];
        fill(row, size, 0), row[i] = 1;
        substitute(p, row, row);
        inflation = -row[i] * p->now.hessian[i * size + i];
        if (!(inflation < 1e12) || (is_linked(p, i) && fabs(p->now.point[i]) > 700)) return 0;
        is_unusual |= inflation > 1e6 || (is_linked(p, i) && row[i] > 100);
    }
    for (size_t i = 0; is_unusual && i < size; i++)
        if (!curves_as_stated(p, i)) return 0;
    return 1;
}

/* Where a climb ends. It is stuck at an edge, on a kink, or on a slope that goes on and on. */
enum { LOST, STUCK, PLATEAU, SUMMIT };

/* A peak of infinite height is too sharp for a double. It is no rival to a proper maximum. */
static int unfinished(const Problem *p)
{
    for (size_t i = 0; i < p->size; i++) {
        const double ulp = 4e-16 * (fabs(p->now.point[i]) + is_linked(p, i)) + 1e-50;
        if (fabs(p->now.hessian[i * p->size + i]) * ulp * ulp > 1e-6) return LOST;
    }
    return STUCK;
}

static int climb(Problem *p, int is_wary)
{
    const size_t size = p->size;
    double radius = 1e300, previous = 0, damping = 1e-3, slope = 0;
    if (!evaluate(p, &p->now)) return LOST;
    fill(p->scale, size, 0), fill(p->pivots, size, 1);
    for (int steps = 0, idle = 0; steps < 300 && idle < 6; steps++) {
        const double *gradient = p->now.gradient, *hessian = p->now.hessian;
        double noise = 0, drift = 0, predicted = 0, distance = INFINITY, length, gain, blur;
        int is_newton;
        slope = 0;
        for (size_t i = 0; i < size; i++) {
            const double curvature = fabs(hessian[i * size + i]), ulp = 4e-16 * p->now.point[i];
            const double least = is_linked(p, i) ? fabs(gradient[i]) / 4 : 0;
            p->scale[i] = larger(larger(curvature, least), p->scale[i] / 2);
            if (p->scale[i] == 0) p->scale[i] = larger(gradient[i] * gradient[i], 1e-300);
            noise += curvature * ulp * ulp;
            slope += gradient[i] * (gradient[i] / p->scale[i]);
        }
        if ((is_newton = factorise(p, 0)) != 0) {
            distance = substitute(p, gradient, p->step); /* to the top, in squared errors */
            for (size_t i = 0; i < size; i++) {
                drift = larger(drift, fabs(p->factor[i * size + i] / p->pivots[i] - 1));
                p->pivots[i] = p->factor[i * size + i];
            }
            /* On the way to infinity the distance shrinks too, but the curvature keeps drifting. */
            if (previous > 0 && drift < 0.01 && noise < 1e-3 && distance < larger(1e-9, noise)
                && (drift < 1e-7 || drift * drift * distance < 1e-15 * previous || idle > 2)) {
                p->now.value += distance / 2;
                return is_summit(p, is_wary || steps > 20 || noise > 1e-9) ? SUMMIT : PLATEAU;
            }
        }
        length = is_newton ? extent(p) : INFINITY;
        if (!(length <= radius || (distance < larger(1e-9, noise) && length < INFINITY))) {
            if (radius == 1e300) radius = sqrt(larger(p->units, slope));
            is_newton = 0, length = INFINITY;
            for (damping = larger(damping / 64, 1e-15); !(length <= radius); damping *= 2) {
                if (damping > 1e200) return unfinished(p);
                if (factorise(p, damping)) substitute(p, gradient, p->step), length = extent(p);
            }
        }
        for (size_t i = 0; i < size; i++) {
            predicted += p->step[i] * (gradient[i] + dot(hessian + i * size, p->step, size) / 2);
            p->trial.point[i] = p->now.point[i] + p->step[i];
        }
        gain = evaluate(p, &p->trial) ? p->trial.value - p->now.value : -INFINITY;
        blur = 1e-5 + 1e-13 * fabs(p->now.value) + 10 * sqrt(noise < 1e-3 ? noise : 1e-3);
        /* Two values may differ by rounding alone; the slopes at the two ends do not. */
        if (predicted < blur && fabs(gain) < blur)
            gain = is_newton && distance < larger(1e-9, noise)
                       ? predicted
                       : (dot(gradient, p->step, size) + dot(p->trial.gradient, p->step, size)) / 2;
        idle = predicted < larger(1e-11, noise) ? idle + 1 : 0;
        previous = 0;
        if (gain >= 1e-4 * predicted) {
            const State left = p->now;
            p->now = p->trial, p->trial = left;
            if (gain < 0.25 * predicted) radius = length / 2;
            if (gain > 0.75 * predicted) radius = larger(radius, 3 * length);
            if (is_newton) previous = larger(distance, 1e-300);
        } else {
            radius = length / 4;
        }
    }
    return slope < 1e-3 ? PLATEAU : unfinished(p);
}

/* --- Start values. */

/* Puts the rule's usable values into a point. */
static void apply_rule(const Problem *p, double *point)
{
    double natural[3 * PARAMS], means[MEANS] = {0}, values[PARAMS], u[PARAMS];
    natural_values(point, natural);
    for (int pass = 0; pass < MEAN_PASSES; pass++) {
        double sums[MEANS] = {0}, counts[MEANS] = {0}, terms[MEANS];
        for (const Row *row = p->rows; row < p->rows + p->n; row++) {
            start_terms(natural, row->data, means, terms);
            UNROLLED for (int m = 0; m < MEANS; m++)
                if (isfinite(terms[m])) sums[m] += row->count * terms[m], counts[m] += row->count;
        }
        for (int m = 0; m < MEANS; m++) means[m] = counts[m] > 0 ? sums[m] / counts[m] : NAN;
    }
    start_values(natural, p->rows->data, means, values);
    link_values(values, u);
    for (int j = 0; j < PARAMS; j++)
        if (isfinite(u[j])) point[j] = u[j];
}

static double uniform(Problem *p)
{
    p->seed = (p->seed * 1664525UL + 1013904223UL) & 0xffffffffUL;
    return p->seed / 4294967296.0;
}

/* A link value for parameter j: near one, or like the data, their logs or their reciprocals. */
static double guess(Problem *p, size_t j)
{
    const int column = (int)(uniform(p) * DATA);
    const double a = p->rows[(size_t)(uniform(p) * p->n)].data[column];
    const double gap = a - p->rows[(size_t)(uniform(p) * p->n)].data[column];
    const double like[] = {a, a, a + 3 * gap, gap, gap * gap, 1 / a, log(fabs(a)), NAN, NAN};
    double values[PARAMS], u[PARAMS];
    fill(values, PARAMS, like[(int)(uniform(p) * 9)]);
    link_values(values, u);
    return fabs(u[j]) < (IS_LINKED[j] ? 200 : INFINITY) ? u[j] : 4 * uniform(p) - 2;
}

/* Moves to a promising point: the best of some guesses, then bettered one value at a time. */
static void search(Problem *p, int is_first)
{
    double height = -INFINITY;
    fill(p->now.point, p->size, 0);
    for (int tries = 0; tries <= 20 + 20 * PARAMS; tries++) {
        memcpy(p->trial.point, p->now.point, p->size * sizeof(double));
        for (int j = 0; j < PARAMS; j++)
            if (tries < 20 || height == -INFINITY || j == tries % PARAMS)
                p->trial.point[j] = guess(p, j);
        if (is_first && tries == 20 + 20 * PARAMS) apply_rule(p, p->trial.point);
        /* A small gain is no reason to move: it may lead onto a plateau. */
        if (evaluate(p, &p->trial) && p->trial.value > height + 0.5) {
            height = p->trial.value;
            memcpy(p->now.point, p->trial.point, p->size * sizeof(double));
        }
    }
}

/* Climbs, and keeps the end if none is higher. */
static void contend(Problem *p, int is_wary)
{
    const int end = climb(p, is_wary);
    double margin;
    if (end == LOST) return;
    /* Eleven orders of magnitude away, a height that no level slope bears out may be rounding. */
    for (int j = 0; end == STUCK && p->ending && j < PARAMS; j++)
        if (IS_LINKED[j] && fabs(p->now.point[j] - p->best[j]) > 25) return;
    margin = 1e-6 + 1e-12 * fabs(p->now.value);
    if (p->ending && fabs(p->now.value - p->height) > margin)
        p->is_rugged |= (p->now.value < p->height ? end : p->ending) != PLATEAU;
    if (p->now.value < p->height - margin) return;
    if (p->now.value > p->height + margin) p->agreeing = 0, p->ending = LOST;
    if (end > p->ending) {
        p->ending = end, p->height = p->now.value;
        memcpy(p->best, p->now.point, p->size * sizeof(double));
        if (end == SUMMIT) memcpy(p->cov, p->inverse, p->size * p->size * sizeof(double));
    }
    p->agreeing += end > STUCK;
}

/* Moves parameter j of the best point to a value. Returns whether the likelihood is finite. */
static int move(Problem *p, int j, double value)
{
    memcpy(p->now.point, p->best, p->size * sizeof(double));
    p->now.point[j] = value;
    return evaluate(p, &p->now);
}

/* Lets the others settle around that value before it may move, or it would just slide back. */
static void contend_from(Problem *p, int j, double value)
{
    if (!move(p, j, value)) return;
    p->held = j + 1, climb(p, 0), p->held = 0;
    contend(p, 1);
}

/* Tries the edge of the support that lies to one side of the summit, if there is one. */
static void try_edge(Problem *p, int j, int side)
{
    double inside = p->best[j], step = side * sqrt(p->cov[j * p->size + j]);
    for (int tries = 0; move(p, j, inside + step); inside += step, step *= 2)
        if (++tries > 30 || (IS_LINKED[j] && fabs(step) > 30)) return;
    for (int halvings = 0; halvings < 40; halvings++)
        if (move(p, j, inside + (step /= 2))) inside += step;
    contend_from(p, j, inside);
}

/* Looks for other summits, by moving one coordinate to a guess or by 2 to 60 standard errors. */
static void explore(Problem *p)
{
    for (int round = 0; round < (p->is_rugged ? 32 : 6); round++)
        for (int i = 0; i < PARAMS + 2 * (p->k > 0) && p->ending == SUMMIT; i++) {
            const int j = i < PARAMS ? i : PARAMS + (int)(uniform(p) * p->k);
            const double errors = (uniform(p) < 0.5 ? 2 : -2) * pow(30, uniform(p));
            const double nearby = p->best[j] + errors * sqrt(p->cov[j * p->size + j]);
            contend_from(p, j, j < PARAMS && round % 2 ? guess(p, j) : nearby);
        }
}

/* Climbs from the start given, the rule and a search, until enough climbs agree.
 * A summit is no estimate if any climb ends above it, at a finite height. */
static int maximise(Problem *p)
{
    const size_t size = p->size;
    int open = 0, has_start = 0, is_trusted = 0;
    for (size_t i = 0; i < size; i++)
        open += i < PARAMS && isnan(p->given[i]), has_start |= !isnan(p->given[i]);
    p->height = -INFINITY;
    for (int attempt = !has_start; attempt < 10 + 4 * PARAMS; attempt++) {
        if (attempt < 2) {
            fill(p->now.point, size, 0);
            if (RULE_SUFFICES) fill(p->now.point, PARAMS, NAN), apply_rule(p, p->now.point);
            else if (attempt == 1) continue;
            else if (open) search(p, 1);
            for (size_t i = 0; attempt == 0 && i < size; i++)
                if (!isnan(p->given[i])) p->now.point[i] = p->given[i];
        } else {
            search(p, attempt == 2);
        }
        contend(p, attempt != 1);
        /* With more left to the rule, the summit nearest its start is often not the only one. */
        is_trusted = attempt < 2 && (attempt ? PARAMS : open) <= 2 * RULE_SUFFICES;
        if ((is_trusted && p->ending == SUMMIT) || p->agreeing > 1 + PARAMS) break;
    }
    if (!is_trusted) explore(p);
    if (!is_trusted || SUPPORT_MOVES) /* a root or a logarithm may end the support unannounced */
        for (int j = 0; j < 2 * PARAMS && p->ending == SUMMIT; j++)
            try_edge(p, j / 2, j % 2 ? 1 : -1);
    return p->ending == SUMMIT ? NAME_OK : p->is_possible ? NAME_NOT_CONVERGED : NAME_BAD_DATA;
}

/* --- Between the solver's coordinates and the caller's. */

static int has_covariates(const Problem *p, size_t j)
{
    for (size_t c = 0; c < p->k; c++)
        if (owner(p, c) == j) return 1;
    return 0;
}

static int read_start(Problem *p, const double *start)
{
    fill(p->given, p->size, NAN);
    if (!start) return NAME_OK;
    link_values(start, p->given);
    for (size_t i = 0; i < p->size; i++) {
        if (i >= PARAMS || has_covariates(p, i)) p->given[i] = start[i];
        if (!isnan(start[i]) && !isfinite(p->given[i])) return NAME_BAD_ARGUMENT;
    }
    for (size_t c = 0; c < p->k; c++) {
        if (!isnan(start[PARAMS + c])) p->given[owner(p, c)] += start[PARAMS + c] * p->centre[c];
        p->given[PARAMS + c] *= p->spread[c];
    }
    return NAME_OK;
}

/* Undoes the standardising, in a vector whose elements lie `stride` apart. */
static void restore_units(const Problem *p, double *vector, size_t stride)
{
    for (size_t c = 0; c < p->k; c++) {
        vector[(PARAMS + c) * stride] /= p->spread[c];
        vector[owner(p, c) * stride] -= vector[(PARAMS + c) * stride] * p->centre[c];
    }
}

static int write_estimate(Problem *p, double *params, double *cov, double *loglik)
{
    const size_t size = p->size;
    double natural[3 * PARAMS];
    natural_values(p->best, natural);
    restore_units(p, p->best, 1);
    for (size_t i = 0; i < size; i++) restore_units(p, p->cov + i * size, 1);
    for (size_t i = 0; i < size; i++) restore_units(p, p->cov + i, size);
    for (size_t j = 0; j < PARAMS; j++) {
        if (has_covariates(p, j)) continue;
        p->best[j] = natural[j];
        for (size_t i = 0; i < size; i++) p->cov[i * size + j] *= natural[PARAMS + j];
        for (size_t i = 0; i < size; i++) p->cov[j * size + i] *= natural[PARAMS + j];
    }
    if (params) memcpy(params, p->best, size * sizeof(double));
    for (size_t i = 0; cov && i < size; i++)
        for (size_t j = 0; j <= i; j++)
            cov[i * size + j] = cov[j * size + i] = p->cov[i * size + j];
    if (loglik) *loglik = p->height;
    for (size_t i = 0; cov && i < size; i++)
        if (!isnormal(cov[i * size + i])) return fill(cov, size * size, NAN), NAME_COV_OUT_OF_RANGE;
    return NAME_OK;
}

int NAME_fit_covariates(size_t n, const double *const columns[], size_t k, const double *x,
    const int *acts_on, const double *start, double *params, double *cov, double *loglik)
{
    Problem p;
    int status = open_problem(&p, n, columns, k, x, acts_on);
    if (!status) status = read_start(&p, start);
    if (!status) status = maximise(&p);
    if (!status) status = write_estimate(&p, params, cov, loglik);
    else fill(params, p.size, NAN), fill(cov, p.size * p.size, NAN), fill(loglik, 1, NAN);
    close_problem(&p);
    return status;
}

int NAME_fit(size_t n, const double *const columns[], const double *start,
    double *params, double *cov, double *loglik)
{
    return NAME_fit_covariates(n, columns, 0, NULL, NULL, start, params, cov, loglik);
}

int NAME_loglik(size_t n, const double *const columns[], const double *params,
    double *loglik, double *score, double *hessian)
{
    Problem p;
    int status = open_problem(&p, n, columns, 0, NULL, NULL);
    if (!status && !params) status = NAME_BAD_ARGUMENT;
    if (!status) link_values(params, p.now.point);
    for (int j = 0; !status && j < PARAMS; j++)
        if (isnan(p.now.point[j])) status = NAME_BAD_ARGUMENT;
    if (!status && !evaluate(&p, &p.now) && isnan(p.now.value)) status = NAME_BAD_ARGUMENT;
    if (status) {
        fill(loglik, 1, NAN), fill(score, PARAMS, NAN), fill(hessian, PARAMS * PARAMS, NAN);
    } else {
        double natural[3 * PARAMS];
        const double *slope = natural + PARAMS, *bend = slope + PARAMS;
        natural_values(p.now.point, natural);
        for (int i = 0; i < PARAMS; i++) {
            /* On a bound, a slope that does not die away has no finite limit. */
            const double g = p.now.gradient[i], u = p.now.point[i];
            if (isnan(bend[i]) && fabs(g) > 1e-6 && p.now.hessian[i * PARAMS + i] / g * u > -1e-6)
                p.now.value += g * u * INFINITY;
            if (score) score[i] = p.now.gradient[i] / slope[i];
            if (IS_LINKED[i]) p.now.hessian[i * PARAMS + i] -= p.now.gradient[i] * bend[i];
            for (int j = 0; hessian && j < PARAMS; j++)
                hessian[i * PARAMS + j] = p.now.hessian[i * PARAMS + j] / slope[i] / slope[j];
        }
        fill(loglik, 1, p.now.value);
    }
    close_problem(&p);
    return status;
}
