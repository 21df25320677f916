#include "relcore_capi.h"

static relcore_api api;

static PyObject *primary_share(PyObject *module, PyObject *arguments) {
    double delta, ratio;
    if (!PyArg_ParseTuple(arguments, "dd", &delta, &ratio)) return NULL;
    return PyFloat_FromDouble(api.competing_probability_at(RELCORE_NORMAL, RELCORE_NORMAL, delta, ratio));
}

static PyMethodDef methods[] = {{"primary_share", primary_share, METH_VARARGS, "P(Y1 < Y2) for normal modes."}, {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "rivals", .m_size = -1, .m_methods = methods};

PyMODINIT_FUNC PyInit_rivals(void) { return relcore_import(&api) < 0 ? NULL : PyModule_Create(&definition); }
