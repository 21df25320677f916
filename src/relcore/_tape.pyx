"""The curve tape: a straight-line program that runs over many points at once. See c/tape.h."""

import numpy as np


cdef extern from "tape.h":
    enum: RELCORE_BLOCK, TAPE_LOAD, TAPE_FILL, TAPE_N_OPERATIONS

    ctypedef struct relcore_operation:
        const char *name
        int n_operands

    const relcore_operation *relcore_operations


cdef tuple operation_names():
    return tuple([relcore_operations[code].name.decode() for code in range(TAPE_N_OPERATIONS)])


BLOCK = RELCORE_BLOCK
OPERATIONS = operation_names()


cdef bint is_sound(const relcore_tape *tape) noexcept:
    """Whether every step stays inside the work space."""
    cdef int k, lowest = -(tape.n_values + tape.n_constants + tape.n_scalar_steps)
    cdef relcore_step step
    for k in range(tape.n_steps):
        step = tape.steps[k]
        if not 0 <= step.operation < TAPE_N_OPERATIONS or min(step.target, step.a, step.b) < lowest:
            return False
        if k < tape.n_scalar_steps:
            if max(step.a, step.b) >= 0 or step.operation in (TAPE_LOAD, TAPE_FILL):
                return False
        elif not 0 <= step.target < tape.n_registers:
            return False
        elif step.operation == TAPE_LOAD:
            if not 0 <= step.a < tape.n_columns:
                return False
        elif max(step.a, step.b) >= tape.n_registers:
            return False
        elif step.operation != TAPE_FILL and step.a < 0:
            if step.b < 0 or relcore_operations[step.operation].n_operands == 1:
                return False  # a vector step must read a register
    for k in range(tape.n_outputs):
        if not 0 <= tape.outputs[k] < tape.n_registers:
            return False
    return True


cdef class Tape:
    """`steps` has a row (operation, target, a, b) per step; a unary step repeats a as b."""

    def __init__(self, steps, constants, outputs, int n_columns, int n_values):
        steps = np.array(steps, dtype=np.int32).reshape(-1, 4)
        constants = np.array(constants, dtype=np.float64).reshape(-1)
        outputs = np.array(outputs, dtype=np.int32).reshape(-1)
        self.arguments = (steps, constants, outputs, n_columns, n_values)
        cdef const int32_t[:, ::1] step_view = steps
        cdef const double[::1] constant_view = constants
        cdef const int32_t[::1] output_view = outputs
        self.c.n_columns, self.c.n_values = n_columns, n_values
        self.c.n_constants, self.c.n_steps, self.c.n_outputs = len(constants), len(steps), len(outputs)
        self.c.steps = <const relcore_step *> &step_view[0, 0]
        self.c.constants, self.c.outputs = &constant_view[0], &output_view[0]
        self.c.n_scalar_steps = self.c.n_registers = 0
        cdef int k
        for k in range(self.c.n_steps):
            self.c.n_scalar_steps += self.c.steps[k].target < 0
            self.c.n_registers = max(self.c.n_registers, self.c.steps[k].target + 1)
        if min(n_columns, n_values) < 0 or not is_sound(&self.c):
            self.c.n_steps = self.c.n_scalar_steps = self.c.n_outputs = 0
            raise ValueError("A step of the tape reads or writes outside its registers.")

    def __reduce__(self):
        return Tape, self.arguments

    def __call__(self, const double[:, :] points, const double[::1] values):
        """The outputs, shaped (outputs, points), at `points` shaped (points, columns)."""
        if points.shape[1] != self.c.n_columns or values.shape[0] != self.c.n_values:
            raise ValueError(f"The tape takes {self.c.n_columns} columns and {self.c.n_values} values, "
                             f"not {points.shape[1]} and {values.shape[0]}.")
        result = np.empty((self.c.n_outputs, points.shape[0]))
        cdef double[:, ::1] out = result
        cdef int status
        with nogil:
            status = relcore_tape_run(&self.c, &values[0], points.shape[0], &points[0, 0],
                                      points.strides[0] // 8, points.strides[1] // 8, &out[0, 0])
        if status:
            raise MemoryError
        return result
