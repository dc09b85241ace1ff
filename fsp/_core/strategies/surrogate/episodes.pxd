# The state of the search, and its episodes. Each is a few samples, and a descent from the best of
# them. The samples are the user's points, fresh ones, hops about the best point, or a scan of one
# of its variables.
from libc.stdint cimport int64_t

from fsp._core.engine.async_strategy cimport AsyncStrategy
from fsp._core.engine.strategy cimport Domain
from fsp._core.models.acquisition cimport Acquisition
from fsp._core.strategies.cache cimport Cache
from fsp._core.strategies.surrogate.descent cimport Descent, Workspace


cdef enum:
    KEPT = 10  # ends of descents, for the result's population

cdef enum Phase:
    SAMPLING, DESCENDING
    ACQUIRING  # of the points that belong to no episode

cdef struct Episode:
    Descent descent
    int64_t phase, out
    int64_t wanted, sent, taken  # samples
    int64_t axis  # the only variable in which the samples differ from the best point, or -1
    double spread  # of the samples about the best point, in half sides; 0 for the whole box

cdef struct SurrogateSearch:
    AsyncStrategy base
    const Domain* domain
    Workspace work
    Cache tried  # it remembers more points than the table of runs
    Acquisition acquisition
    bint is_bayesian, is_local
    double[2] yields  # recent gains for each run: of the episodes, and of the acquisition
    Episode* episodes
    int64_t episode_count, batch, round_count
    int64_t best, starts_sent, begun
    int64_t points, last_gain, exhausted
    int64_t has_converged  # the one descent of a local search
    int64_t[3] evaluations, gains  # by Phase
    double* kept_points
    double* kept_merits
    double* point  # scratch
    double* weights  # likewise, one for each run

# The first that can use another point, or else the one with the fewest out.
cdef extern Episode* choose_episode(SurrogateSearch* self) noexcept nogil
cdef extern void renew_episode(SurrogateSearch* self, Episode* episode) noexcept nogil
# A sample has come back as run j.
cdef extern void take_sample(SurrogateSearch* self, Episode* episode, int64_t j) noexcept nogil
cdef extern void keep_end(SurrogateSearch* self, const Descent* descent) noexcept nogil


cdef inline Episode* owner_of(const SurrogateSearch* self, int64_t id) noexcept nogil:
    return &self.episodes[self.work.owners[id] - 1] if id >= 0 and self.work.owners[id] else NULL


cdef inline int64_t count_spent(const SurrogateSearch* self) noexcept nogil:
    return self.evaluations[0] + self.evaluations[1] + self.evaluations[2]
