# The phase that estimates a covariance. The caller drives the run between these two calls.


def reserve_probes(int64_t maxfev, int64_t free, bint centre):
    return count_probes(maxfev, free, centre)


def reserve_hessian_probes(int64_t maxfev, int64_t free):
    return count_hessian_probes(maxfev, free)


def begin_covariance(
    Run run not None, dict account, int64_t doubted, bint absolute, bint ignores_bounds,
):
    """`account` is the result's, which also has what an earlier release found."""
    cdef Engine* engine = run.engine
    cdef Findings findings
    cdef int64_t d
    if engine.probing != NULL or not (engine.domain.residual_count or engine.domain.errordef):
        raise ValueError("the run is not a fit that has stopped")
    steps = account["resolution"]
    for d in range(engine.domain.n):
        engine.batch.width[d] = steps[engine.domain.variable[d]] if steps else 0
    memset(&findings, 0, sizeof(findings))
    findings.noise, findings.random = account["noise"], account["random"]
    findings.resolution, findings.doubted = engine.batch.width, doubted
    cdef Failure failure = open_covariance(
        &run.covariance, engine, &findings, Conventions(absolute, ignores_bounds))
    if failure:
        close_covariance(&run.covariance)
    raise_failure(failure)
    run.raise_error()


def finish_covariance(Run run not None):
    """The fields of a FitErrors. None if probes are still wanted."""
    cdef Covariance* own = &run.covariance
    cdef int64_t d, i, n = run.engine.n, m = own.jacobian.m
    keep_time(&run.engine.ledger)
    if run.engine.probing == NULL or has_work(run.engine):
        return None
    with nogil:
        estimate_covariance(own)
    run.raise_error()
    jac, cov = np.full((m, n), np.nan, order="F"), new_array(n, n)
    for d in range(own.jacobian.free_count if own.jacobian.is_taken else 0):
        copy(data_of(jac) + own.jacobian.free[d] * m, own.jacobian.columns + d * m, m)
    write_covariance(own, data_of(cov))
    lost = [i for i in range(n) if own.undetermined[i]]
    if lost and not m:
        jac = np.zeros((2 * n, n))
        write_hessian_lines(&own.hessian, data_of(jac))
    residuals = np.full(m, np.nan)
    if run.engine.has_best_residuals:
        residuals = array_of(run.engine.best_residuals, m)
    elif own.jacobian.has_centre:
        residuals = array_of(own.jacobian.residuals, m)
    fields = (
        residuals, jac, cov, lost,
        [i for i in range(n) if own.held[i]], own.dof if own.dof >= 0 and m else None,
        "" if own.remark == NULL else own.remark.decode(), own.is_wrong, own.is_stale)
    close_covariance(own)
    return fields
