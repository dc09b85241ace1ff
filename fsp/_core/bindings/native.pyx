"""The one extension module. The rest of the core is linked into it, and knows nothing of Python."""
cimport numpy as cnp

cnp.import_array()

include "instruction_sets.pxi"
include "formula.pxi"
include "pairs.pxi"
include "evaluator.pxi"
include "run.pxi"
include "fields.pxi"
include "solver_probe.pxi"
include "c_api.pxi"
