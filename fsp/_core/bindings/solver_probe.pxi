# Runs each solver, and each piece of linear algebra, alone. Private: it is for their tests.
from fsp._core.solvers.ablation cimport Ablation
from fsp._core.solvers.archive cimport add_to_archive
from fsp._core.solvers.inverse_hessian cimport (
    InverseHessian, allocate_hessian, isolate_variable, newton_step, update_hessian)
from fsp._core.solvers.qp cimport QP, allocate_qp, solve_qp
from fsp._core.solvers.scaling cimport to_user
from fsp._core.solvers.solver cimport (
    INTEGER_MODEL_BUDGET, MEASURING_BUDGET, MODEL_BUDGET, RESOLUTION_BUDGET, SharedState, Solver,
    SolverContext, Start, open_context, open_shared_state, row_of, scaling_of, take_result)
from fsp._core.strategies.adaptive.portfolio cimport solver_type
from fsp._core.strategies.adaptive.slot cimport MOST_SOLVERS, SolverType


# The evaluations for each variable from which Adaptive plans otherwise.
budget_thresholds = MODEL_BUDGET, INTEGER_MODEL_BUDGET, MEASURING_BUDGET, RESOLUTION_BUDGET


def no_ablation():
    """The switches by name, in the order of their struct."""
    cdef Ablation ablation
    memset(&ablation, 0, sizeof(ablation))
    return ablation


cdef object padded_rows(rows, int64_t count=0):
    """A copy as the kernel wants it, with at least `count` rows."""
    rows = np.atleast_2d(np.asarray(rows, float))
    height, width = rows.shape
    return np.ascontiguousarray(
        np.pad(rows, [(0, max(count - height, 0)), (0, padded(width) - width)]))


cdef class SolverProbe:
    """One solver in a box, with no engine and no scheduler around it."""

    cdef Store store
    cdef Kernel kernel
    cdef Domain domain
    cdef SharedState shared
    cdef SolverContext context
    cdef Solver* solver
    cdef tuple arrays  # that the domain points into

    def __cinit__(
        self, str name, bounds, *, integrality=False, int64_t inequalities=0, int64_t equalities=0,
        uint64_t seed=0, int64_t batch=1, int64_t room=256, bint separable=False, double spread=1,
    ):
        lower, upper = np.array(bounds, float).T.copy()
        whole = np.broadcast_to(integrality, len(lower)).astype(np.uint8)
        self.arrays = lower, upper, whole = lower - 0.5 * whole, upper + 0.5 * whole, whole
        self.kernel, self.store.naming = kernel_named(isa), True
        self.domain.n, self.domain.budget, self.domain.kernel = len(lower), MOST_COUNT, &self.kernel
        self.domain.lower, self.domain.upper = data_of(lower), data_of(upper)
        self.domain.least, self.domain.most = self.domain.lower, self.domain.upper
        self.domain.whole = <uint8_t*>data_of(whole)
        self.domain.inequalities, self.domain.equalities = inequalities, equalities
        self.shared.batch, self.shared.may_use_models = batch, True
        enter(&self.store, "context", -1)
        open_shared_state(&self.shared, &self.store, &self.domain, seed)
        self.shared.separable, self.shared.spread = separable, spread
        open_context(&self.context, &self.store, &self.shared, room)
        self.context.stream, self.context.to_beat = seed, INFINITY
        self.shared.noise.measurements = 1
        cdef SolverType found = self.find_type(name)
        leave(&self.store)
        self.solver = found.create(&self.store, &self.context)
        raise_failure(self.store.failure)

    def __dealloc__(self):
        release(&self.store)

    cdef SolverType find_type(self, str name) except *:
        cdef int64_t number
        for number in range(1, MOST_SOLVERS):
            for constrained in (False, True):
                if solver_type(number, constrained).name.decode() == name:
                    return solver_type(number, constrained)
        raise KeyError(name)

    def start(self, x, double cost=0, double radius=0.1, int64_t size=0, int64_t budget=0):
        x = np.array(x, float).reshape(self.context.n)
        cdef Start start = Start(data_of(x), cost, radius, size, budget, NULL)
        self.solver.start(self.solver, &self.context, &start)

    @property
    def points(self):
        """Those that await their values, as rows, clipped to the box as the engine would."""
        points = new_array(self.context.count, self.context.n)
        cdef int64_t j
        for j in range(self.context.count):
            to_user(scaling_of(&self.context), row_of(&self.context, j),
                    data_of(points) + j * self.context.n)
        return np.clip(points, self.arrays[0], self.arrays[1])

    def step(self, values, constraint_values=()):
        """Takes the points' results. False once the solver has finished."""
        cdef int64_t count = self.context.count
        points, values = self.points, np.array(values, float).reshape(count)
        constraint_values = np.array(constraint_values,
                                     float).reshape(count, self.context.constraint_count)
        merits = np.where(np.isnan(values), np.inf, values)
        cdef int64_t j, m = self.context.constraint_count
        for j in range(count):
            take_result(&self.context, j, data_of(points) + j * self.context.n, merits[j],
                        values[j],
                        data_of(constraint_values) + j * m)
            if self.shared.archive.room and np.isfinite(values[j]):
                add_to_archive(
                    &self.shared.archive, data_of(points) + j * self.context.n, values[j])
        self.shared.measuring = False  # nothing here measures the noise
        return self.solver.step(self.solver, &self.context)

    @property
    def fields(self):
        """The solver's state, under its names in a checkpoint."""
        return export_store(&self.store)


def probe_qp(normals, low, high, point):
    """The nearest point with low <= normals @ x <= high, and the multipliers; or None."""
    cdef int64_t count = len(normals), n = len(point)
    cdef SolverProbe owner = SolverProbe("BFGS", [(0, 1)])
    cdef QP qp
    allocate_qp(&qp, &owner.store, &owner.kernel, n, count)
    raise_failure(owner.store.failure)
    normals, point = padded_rows(normals), padded_rows(point)
    low, high, multipliers = np.array(low, float), np.array(high, float), np.zeros(count)
    qp.normals, qp.point, qp.multipliers = data_of(normals), data_of(point), data_of(multipliers)
    qp.low, qp.high = data_of(low), data_of(high)
    return (point[0, :n], multipliers) if solve_qp(&qp) else None


def probe_cholesky(str name, matrix):
    """The upper factor by that instruction set's kernel, or None."""
    cdef int64_t n = len(matrix)
    matrix = padded_rows(np.triu(matrix), padded(n))
    upper = np.zeros_like(matrix)
    if kernel_named(name).cholesky(data_of(upper), data_of(matrix), n, padded(n)):
        return upper[:n, :n]


def probe_inverse_hessian(
    directions, pairs, gradient, *, double least_share=0, int64_t isolated=-1,
):
    """Updates by (step, change of gradient) pairs; returns the directions and the Newton step.

    `directions` is a matrix for BFGS, or the lengths of the axes for L-BFGS.
    """
    cdef int64_t n = len(gradient)
    cdef bint dense = np.ndim(directions) == 2
    cdef SolverProbe owner = SolverProbe("BFGS", [(0, 1)] * n)
    cdef InverseHessian hessian
    allocate_hessian(&hessian, &owner.store, &owner.context, dense)
    raise_failure(owner.store.failure)
    directions = padded_rows(directions)
    hessian.directions, hessian.pair_count = data_of(directions), 0

    def matrix():
        return directions[:, :n] if dense else np.diag(directions[0, :n])

    slopes = padded_rows(matrix() @ gradient)
    for step, change in pairs:
        local = np.linalg.solve(matrix().T, step)
        step, local, change = padded_rows([step, local, matrix() @ change])
        update_hessian(&hessian, data_of(step), data_of(local), data_of(change), data_of(slopes),
                       least_share)
    step, held = padded_rows(np.zeros(n)), np.zeros(n, np.int64)
    newton_step(&hessian, data_of(slopes), <int64_t*>data_of(held), data_of(step))
    if isolated >= 0:
        isolate_variable(&hessian, isolated)
    return matrix(), step[0, :n]
