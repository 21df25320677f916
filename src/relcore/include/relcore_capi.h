/* relcore's kernels for a Python extension, with nothing to link:
 *
 *     static relcore_api api;
 *     if (relcore_import(&api) < 0) return NULL;       in the module's initialisation, with the GIL
 *     api.lsinf_right(RELCORE_SEV, n, z, f11, f12, f22);    anywhere after that, with or without it
 *
 * Each member is the function of relcore.h with that name after "relcore_". */
#ifndef RELCORE_CAPI_H
#define RELCORE_CAPI_H

#include <Python.h>

#include "relcore.h"

#define RELCORE_FUNCTIONS(X)                                                                                           \
    X(void, lsinf_at, (int, double, double, double *))                                                                 \
    X(void, lsinf, (int, size_t, const double *, const double *, double *, double *, double *))                        \
    X(void, lsinf_right, (int, size_t, const double *, double *, double *, double *))                                  \
    X(void, competing_at, (int, int, double, double, double *))                                                        \
    X(void, competing, (int, int, size_t, const double *, double, double *, double *, double *))                       \
    X(double, competing_probability_at, (int, int, double, double))                                                    \
    X(void, competing_probability, (int, int, size_t, const double *, double, double *))                               \
    X(relcore_competing_table *, competing_table_new, (int, int, double, double, double))                              \
    X(void, competing_table_eval,                                                                                      \
      (const relcore_competing_table *, size_t, const double *, double *, double *, double *))                         \
    X(void, competing_table_probability, (const relcore_competing_table *, size_t, const double *, double *))          \
    X(void, competing_table_free, (relcore_competing_table *))                                                         \
    X(int, poisson_binomial_tails,                                                                                     \
      (size_t, const double *, const double *, size_t, const double *, double *, double *))                            \
    X(int, poisson_binomial_log_tails,                                                                                 \
      (size_t, const double *, const double *, size_t, const double *, double *, double *))                            \
    X(double, lsinf_entry, (int, double *))                                                                            \
    X(double, competing_entry, (int, double *))                                                                        \
    X(void, competing_right_at, (int, int, double, double, double, double *))                                          \
    X(void, competing_right, (int, int, size_t, const double *, double, const double *, double *, double *, double *)) \
    X(double, competing_right_probability_at, (int, int, double, double, double))                                      \
    X(void, competing_right_probability, (int, int, size_t, const double *, double, const double *, double *))

/* A capsule is named by its function's signature. */
#define RELCORE_SIGNATURE(result, parameters) #result " " #parameters

#define RELCORE_MEMBER(result, name, parameters) result(*name) parameters;
typedef struct {
    RELCORE_FUNCTIONS(RELCORE_MEMBER)
} relcore_api;
#undef RELCORE_MEMBER

static inline void *relcore_import_function(const char *name, const char *signature) {
    PyObject *module = PyImport_ImportModule("relcore");
    if (!module) return NULL;
    PyObject *capsule = PyObject_CallMethod(module, "get_capsule", "s", name);
    void *function = capsule ? PyCapsule_GetPointer(capsule, signature) : NULL;
    Py_XDECREF(capsule);
    Py_DECREF(module);
    if (!function && PyErr_ExceptionMatches(PyExc_ValueError))
        PyErr_Format(PyExc_ImportError,
                     "This module was built for version %d of relcore's C API, but the installed "
                     "relcore has no %s. Upgrade relplan.",
                     RELCORE_API_VERSION, name);
    return function;
}

/* Fill in `api`. Returns 0, or -1 with an exception set. */
static inline int relcore_import(relcore_api *api) {
#define RELCORE_LOAD(result, name, parameters)                                                               \
    api->name = (result(*) parameters)relcore_import_function(#name, RELCORE_SIGNATURE(result, parameters)); \
    if (!api->name) return -1;
    RELCORE_FUNCTIONS(RELCORE_LOAD)
#undef RELCORE_LOAD
    return 0;
}

#endif
