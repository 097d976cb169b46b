// For rivals.py: one calling convention over hypre and CHOLMOD, and an explicit stencil kernel.
// Solvers are never freed: a benchmark makes few of them, and freeing is no part of a rival's time.
#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>
#include <HYPRE_struct_ls.h>
#include <cholmod.h>
#include <mpi.h>
#include <stdlib.h>
#include <string.h>

#define MAX_ITERATIONS 300
#define WEIGHTED_JACOBI 1

// Debian builds hypre with MPI, which must be started even for one process.
void start(void) {
    MPI_Init(NULL, NULL);
    HYPRE_Init();
}

// CG with one cycle of PFMG, on a whole box.
typedef struct {
    HYPRE_StructMatrix a;
    HYPRE_StructVector b, x;
    HYPRE_StructSolver cg, cycle;
    int low[3], high[3];
} Pfmg;

static HYPRE_StructVector box_vector(HYPRE_StructGrid grid) {
    HYPRE_StructVector vector;
    HYPRE_StructVectorCreate(MPI_COMM_SELF, grid, &vector);
    HYPRE_StructVectorInitialize(vector);
    HYPRE_StructVectorAssemble(vector);
    return vector;
}

// For each node, `bands` has the diagonal and the lower neighbour of each axis, fastest axis first.
Pfmg *pfmg_new(int dim, int *shape, double *bands, double tolerance) {
    Pfmg *s = calloc(1, sizeof *s);
    for (int i = 0; i < dim; i++) {
        s->high[i] = shape[i] - 1;
    }
    HYPRE_StructGrid grid;
    HYPRE_StructGridCreate(MPI_COMM_SELF, dim, &grid);
    HYPRE_StructGridSetExtents(grid, s->low, s->high);
    HYPRE_StructGridAssemble(grid);

    HYPRE_StructStencil stencil;
    HYPRE_StructStencilCreate(dim, dim + 1, &stencil);
    for (int i = 0; i <= dim; i++) {
        int offset[3] = {-(i == 1), -(i == 2), -(i == 3)};
        HYPRE_StructStencilSetElement(stencil, i, offset);
    }

    int entries[4] = {0, 1, 2, 3};
    HYPRE_StructMatrixCreate(MPI_COMM_SELF, grid, stencil, &s->a);
    HYPRE_StructMatrixSetSymmetric(s->a, 1);
    HYPRE_StructMatrixInitialize(s->a);
    HYPRE_StructMatrixSetBoxValues(s->a, s->low, s->high, dim + 1, entries, bands);
    HYPRE_StructMatrixAssemble(s->a);
    s->b = box_vector(grid);
    s->x = box_vector(grid);

    HYPRE_StructPFMGCreate(MPI_COMM_SELF, &s->cycle);
    HYPRE_StructPFMGSetMaxIter(s->cycle, 1);
    HYPRE_StructPFMGSetTol(s->cycle, 0);
    HYPRE_StructPFMGSetZeroGuess(s->cycle);
    HYPRE_StructPFMGSetRelaxType(s->cycle, WEIGHTED_JACOBI);

    HYPRE_StructPCGCreate(MPI_COMM_SELF, &s->cg);
    HYPRE_StructPCGSetTol(s->cg, tolerance);
    HYPRE_StructPCGSetMaxIter(s->cg, MAX_ITERATIONS);
    HYPRE_StructPCGSetPrecond(s->cg, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, s->cycle);
    HYPRE_StructPCGSetup(s->cg, s->a, s->b, s->x);
    return s;
}

void pfmg_solve(Pfmg *s, double *b, double *x) {
    HYPRE_StructVectorSetBoxValues(s->b, s->low, s->high, b);
    HYPRE_StructVectorSetBoxValues(s->x, s->low, s->high, x);
    HYPRE_StructPCGSolve(s->cg, s->a, s->b, s->x);
    HYPRE_StructVectorGetBoxValues(s->x, s->low, s->high, x);
}

// CG with one cycle of BoomerAMG.
typedef struct {
    HYPRE_ParCSRMatrix a;
    HYPRE_IJVector b, x;
    HYPRE_ParVector par_b, par_x;
    HYPRE_Solver cg, cycle;
    int n;
} Boomer;

static void row_vector(int n, HYPRE_IJVector *vector, HYPRE_ParVector *object) {
    HYPRE_IJVectorCreate(MPI_COMM_SELF, 0, n - 1, vector);
    HYPRE_IJVectorSetObjectType(*vector, HYPRE_PARCSR);
    HYPRE_IJVectorInitialize(*vector);
    HYPRE_IJVectorAssemble(*vector);
    HYPRE_IJVectorGetObject(*vector, (void **)object);
}

// `counts` has the entries in each row, and `aggressive` is the number of levels that are coarsened aggressively.
Boomer *boomer_new(int n, int *counts, int *columns, double *values, int aggressive, double tolerance) {
    Boomer *s = calloc(1, sizeof *s);
    s->n = n;
    int *on_other_ranks = calloc(n, sizeof(int));
    int *rows = malloc(n * sizeof(int));
    for (int i = 0; i < n; i++) {
        rows[i] = i;
    }

    HYPRE_IJMatrix a;
    HYPRE_IJMatrixCreate(MPI_COMM_SELF, 0, n - 1, 0, n - 1, &a);
    HYPRE_IJMatrixSetObjectType(a, HYPRE_PARCSR);
    // With exact sizes, hypre fills the matrix in place.
    HYPRE_IJMatrixSetDiagOffdSizes(a, counts, on_other_ranks);
    HYPRE_IJMatrixInitialize(a);
    HYPRE_IJMatrixSetValues(a, n, counts, rows, columns, values);
    HYPRE_IJMatrixAssemble(a);
    HYPRE_IJMatrixGetObject(a, (void **)&s->a);
    row_vector(n, &s->b, &s->par_b);
    row_vector(n, &s->x, &s->par_x);

    HYPRE_BoomerAMGCreate(&s->cycle);
    HYPRE_BoomerAMGSetMaxIter(s->cycle, 1);
    HYPRE_BoomerAMGSetTol(s->cycle, 0);
    HYPRE_BoomerAMGSetAggNumLevels(s->cycle, aggressive);

    HYPRE_ParCSRPCGCreate(MPI_COMM_SELF, &s->cg);
    HYPRE_PCGSetTol(s->cg, tolerance);
    HYPRE_PCGSetMaxIter(s->cg, MAX_ITERATIONS);
    HYPRE_ParCSRPCGSetPrecond(s->cg, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, s->cycle);
    HYPRE_ParCSRPCGSetup(s->cg, s->a, s->par_b, s->par_x);
    return s;
}

void boomer_solve(Boomer *s, double *b, double *x) {
    HYPRE_IJVectorSetValues(s->b, s->n, NULL, b);
    HYPRE_IJVectorSetValues(s->x, s->n, NULL, x);
    HYPRE_ParCSRPCGSolve(s->cg, s->a, s->par_b, s->par_x);
    HYPRE_IJVectorGetValues(s->x, s->n, NULL, x);
}

// A sparse Cholesky factor. x, y and e are workspace that CHOLMOD keeps between solves.
typedef struct {
    cholmod_common common;
    cholmod_factor *factor;
    cholmod_dense *x, *y, *e;
    int n;
} Cholesky;

Cholesky *cholesky_new(int n, int *starts, int *columns, double *values) {
    Cholesky *s = calloc(1, sizeof *s);
    s->n = n;
    cholmod_sparse a = {
        .nrow = n,
        .ncol = n,
        .nzmax = starts[n],
        .p = starts,
        .i = columns,
        .x = values,
        .stype = -1,
        .itype = CHOLMOD_INT,
        .xtype = CHOLMOD_REAL,
        .dtype = CHOLMOD_DOUBLE,
        .sorted = 1,
        .packed = 1,
    };
    cholmod_start(&s->common);
    // Made simplicial after factoring, because that solves faster for one right-hand side.
    s->common.final_asis = 0;
    s->common.final_super = 0;
    s->common.final_resymbol = 1;
    s->factor = cholmod_analyze(&a, &s->common);
    cholmod_factorize(&a, s->factor, &s->common);
    return s;
}

void cholesky_solve(Cholesky *s, double *b, double *x) {
    cholmod_dense right = {
        .nrow = s->n,
        .ncol = 1,
        .nzmax = s->n,
        .d = s->n,
        .x = b,
        .xtype = CHOLMOD_REAL,
        .dtype = CHOLMOD_DOUBLE,
    };
    cholmod_solve2(CHOLMOD_A, s->factor, &right, NULL, &s->x, NULL, &s->y, &s->e, &s->common);
    memcpy(x, s->x->x, s->n * sizeof(double));
}

// The coefficient b_j of Meyer, Balsara and Aslam (2014).
static double legendre_b(int j) {
    return j < 2 ? 1.0 / 3 : (j * j + j - 2.0) / (2.0 * j * (j + 1));
}

// The five-point stencil with edge weights gx and gy, plus f, plus logistic growth.
// It is a macro so that the loops keep what `restrict` tells them.
#define SLOPE(i)                                                                              \
    (gx[i] * (v[i + n] - v[i]) + gx[i - n] * (v[i - n] - v[i]) + gy[i] * (v[i + 1] - v[i]) + \
     gy[i - 1] * (v[i - 1] - v[i]) + f[i] + growth * v[i] * (1 - v[i]))

// One step of the second-order Runge-Kutta-Legendre method on n x n nodes with a fixed rim. `work` holds three frames.
void legendre_step(int n, int stages, double dt, double *gx, double *gy, double *f, double growth, double *u,
                   double *work) {
    size_t bytes = n * n * sizeof(double);
    double *slope = work;
    double *old = work + n * n;
    double *older = work + 2 * n * n;
    double w = 4.0 / (stages * stages + stages - 2);
    memcpy(old, u, bytes);
    memcpy(older, u, bytes);
    for (int j = 1; j <= stages; j++) {
        double mu = (2.0 * j - 1) / j * legendre_b(j) / legendre_b(j - 1);
        double nu = -(j - 1.0) / j * legendre_b(j) / legendre_b(j - 2);
        double now = mu * w * dt;
        double first = -(1 - legendre_b(j - 1)) * now;
        double rest = 1 - mu - nu;
        for (int row = 1; row < n - 1; row++) {
            // A stage overwrites the one before last, which it needs only at the same node.
            double *restrict out = older;
            double *restrict v = old;
            double *restrict first_slope = slope;
            if (j == 1) {
                for (int i = row * n + 1; i < row * n + n - 1; i++) {
                    first_slope[i] = SLOPE(i);
                    out[i] = u[i] + w * dt / 3 * first_slope[i];
                }
            } else {
                for (int i = row * n + 1; i < row * n + n - 1; i++) {
                    out[i] = mu * v[i] + nu * out[i] + rest * u[i] + now * SLOPE(i) + first * first_slope[i];
                }
            }
        }
        double *newest = older;
        older = old;
        old = newest;
    }
    memcpy(u, old, bytes);
}
