"""The one extension module. The rest of the core is linked into it, and knows nothing of Python."""
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_New

from fsp._core.bindings.c_api cimport FSP_CAPSULE_NAME, c_functions


cnp.import_array()

include "instruction_sets.pxi"
include "formula.pxi"
include "tables.pxi"
include "pairs.pxi"
include "unraisable.pxi"
include "evaluator.pxi"
include "account.pxi"
include "run.pxi"
include "details.pxi"
include "loss_rows.pxi"
include "exchange.pxi"
include "fields.pxi"
include "witness.pxi"
include "solver_probe.pxi"

capsule = PyCapsule_New(c_functions(), FSP_CAPSULE_NAME, NULL)  # what fsp_import() looks for
