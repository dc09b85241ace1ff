"""The one extension module. The rest of the core is linked into it, and knows nothing of Python.

The included files share one namespace, so they share these imports.
"""
cimport cython
cimport numpy as cnp
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t, uint64_t, uint8_t, uintptr_t
from libc.string cimport memcpy, memset

from fsp._core.bindings.c_api cimport FSP_CAPSULE_NAME, c_functions
from fsp._core.engine.ask_tell cimport (
    WAIT, ask, ask_awaited, commit, commit_late_results, prepare_trials, read_trials, receive,
    steer, take_back, tell_unasked)
from fsp._core.engine.asynchronous cimport give_up, teach_run
from fsp._core.engine.constraints cimport constraints_agree, evaluate_constraints
from fsp._core.engine.dispatch cimport (
    InstructionSet, can_run, chosen_instruction_set, force_instruction_set, kernel_for)
from fsp._core.engine.encoding cimport (
    Clause, Condition, Step, Variable, encode, read_step, round_to_step, value_per_coordinate)
from fsp._core.engine.engine cimport (
    MOST_BATCH_SIZE, MOST_VARIABLES, Engine, Problem, constraints_of, create_engine, destroy_engine,
    expand, has_work, keep_outputs, move_on, note_outputs, point_of, read_memory, record_of, resume,
    score_record)
from fsp._core.engine.front cimport MOST_OBJECTIVES, Front, find_slot
from fsp._core.engine.history cimport History as CoreHistory
from fsp._core.engine.history cimport (
    MERIT_AT, NOTE_AT, NUMBER_AT, POINT_AT, SECONDS_AT, VALUE_AT, VIOLATION_AT, close_row,
    count_room, keep_member, open_row, plan_history)
from fsp._core.engine.ledger cimport (
    Budget, Ledger, feasible_value, find_merit, has_best, has_feasible_best, merit_is_value,
    patience_clock, points_tried)
from fsp._core.engine.limits cimport Limits, is_met
from fsp._core.engine.losses cimport (
    ARCTAN_LOSS, CALLERS_LOSS, CAUCHY_LOSS, HUBER_LOSS, LINEAR_LOSS, SOFT_L1_LOSS, Loss,
    soften_residual, sum_losses, weigh)
from fsp._core.engine.outcome cimport Outcome, judge_search, status_message
from fsp._core.engine.patience cimport PatienceRule, find_deadline
from fsp._core.engine.record cimport Record as CoreRecord
from fsp._core.engine.record cimport EARLIER, PAID, UNKNOWN, Recalled, plain_record
from fsp._core.engine.requests cimport expect_limits, expect_outputs, serve_request
from fsp._core.engine.settings cimport REAL_ABOVE, WHOLE_NUMBER, Rule, Setting, Settings, Variant
from fsp._core.engine.status cimport CALLBACK, FAILED, NO_INTERIOR, RUNNING, Status
from fsp._core.engine.stopping cimport keep_time, points_left
from fsp._core.engine.store cimport (
    MEMORY_LIMIT, MOST_COUNT, NO_FAILURE, NO_MEMORY, PLAN_ARENA, TOO_LARGE, Failure, Field, Scope,
    Store, allocate, enter, leave, new_store, release)
from fsp._core.engine.strategy cimport (
    CONSTRAINT_GRADIENTS, GRADIENT, JACOBIAN, LEVELS_OFF, RESIDUALS, Domain, Endpoints, Findings,
    SolverShare, contract)
from fsp._core.engine.trials cimport OUT, QUEUED, RETURNED, clear_window, count_pending, set_state
from fsp._core.evaluation.batch_sizes cimport MOST_THREADS, choose_batch, rows_per_call
from fsp._core.evaluation.driver cimport drive
from fsp._core.evaluation.objective cimport Evaluate, Objective, Scalar
from fsp._core.evaluation.watch cimport Watch
from fsp._core.phases.covariance cimport (
    Conventions, Covariance, close_covariance, estimate_covariance, open_covariance,
    write_covariance)
from fsp._core.phases.hessian cimport count_hessian_probes, write_hessian_lines
from fsp._core.phases.jacobian cimport count_probes
from fsp._core.phases.selection cimport CHECKING, SEARCHING, cancel_selection, winner_deviation
from fsp._core.strategies.adaptive.adaptive cimport ITERATION
from fsp._core.strategies.adaptive.endpoints cimport find_endpoint
from fsp._core.strategies.rules cimport VARIANT_COUNT, load_rules
from fsp._core.support.platform cimport atomic_load, atomic_store, seconds, store_flag
from fsp._core.support.scalar cimport clip, copy, half_side
from fsp._kernel.builtin cimport Builtin
from fsp._kernel.table cimport LANES, Kernel, padded

import os
import sys
from collections import namedtuple

import numpy as np

cnp.import_array()

include "arrays.pxi"
include "instruction_sets.pxi"
include "formula.pxi"
include "tables.pxi"
include "shortcuts.pxi"
include "variables.pxi"
include "unraisable.pxi"
include "history.pxi"
include "model.pxi"
include "evaluator.pxi"
include "report.pxi"
include "run.pxi"
include "covariance.pxi"
include "fields.pxi"
include "solver_probe.pxi"

capsule = PyCapsule_New(c_functions(), FSP_CAPSULE_NAME, NULL)  # what fsp_import() looks for
