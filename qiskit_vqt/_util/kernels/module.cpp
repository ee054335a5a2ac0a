// The loops as a Python module. Its functions check their arrays, and let other threads run.

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "kronecker.hpp"
#include "multinomial.hpp"
#include "pauli.hpp"

namespace {

// A C-contiguous array, held for the length of a call.
struct Array {
    Py_buffer view{};
    ~Array() { PyBuffer_Release(&view); }
    Size size() const { return view.len / view.itemsize; }
    template <typename Real>
    Real* data() const { return static_cast<Real*>(view.buf); }
};

template <int Flags>
int acquire(PyObject* object, void* array) {
    Py_buffer* view = &static_cast<Array*>(array)->view;
    return PyObject_GetBuffer(object, view, Flags | PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) == 0;
}

constexpr auto input = acquire<0>, output = acquire<PyBUF_WRITABLE>;

template <typename... Arrays>
bool all_have_format(const char* format, const Arrays&... arrays) {
    return ((std::strcmp(arrays.view.format, format) == 0) && ...);
}

template <typename... Arrays>
bool all_have_size(Size size, const Arrays&... arrays) {
    return ((arrays.size() == size) && ...);
}

// Call `loop` with the arrays' data, as floats or as doubles. If they do not suit, raise.
template <typename Loop, typename... Arrays>
bool run(bool shapes_agree, Loop loop, const Arrays&... arrays) {
    const bool is_single = all_have_format("f", arrays...);
    if (!shapes_agree || !(is_single || all_have_format("d", arrays...))) {
        PyErr_SetString(PyExc_ValueError, "the arrays' shapes or types do not suit this kernel");
        return false;
    }
    Py_BEGIN_ALLOW_THREADS
    if (is_single) {
        loop(arrays.template data<float>()...);
    } else {
        loop(arrays.template data<double>()...);
    }
    Py_END_ALLOW_THREADS
    return true;
}

bool is_of_qubits(Size dim) { return 4 <= dim && dim <= 1 << MAX_QUBITS && !(dim & (dim - 1)); }

PyObject* call_kronecker(PyObject*, PyObject* arguments) {
    Array factors, from, to;
    if (!PyArg_ParseTuple(arguments, "O&O&O&", input, &factors, input, &from, output, &to)) {
        return nullptr;
    }
    const Py_ssize_t* shape = factors.view.shape;
    const Size size = from.size();
    const Size order = factors.view.ndim == 3 && shape[1] == shape[2] ? shape[1] : 0;
    const bool is_supported = order == 2 || order == 4;
    Size width = 1;
    for (Size k = 0; is_supported && k < shape[0] && width <= size; k++) width *= order;
    auto loop = [=](auto* matrices, auto* source, auto* target) {
        if (order == 2) kronecker<2>(matrices, width, source, target, size);
        if (order == 4) kronecker<4>(matrices, width, source, target, size);
    };
    const bool shapes_agree = is_supported && size % width == 0 && to.size() == size;
    if (!run(shapes_agree, loop, factors, from, to)) return nullptr;
    return Py_NewRef(Py_None);
}

PyObject* call_to_paulis(PyObject*, PyObject* arguments) {
    Py_ssize_t dim;
    Array from, to;
    if (!PyArg_ParseTuple(arguments, "nO&O&", &dim, input, &from, output, &to)) return nullptr;
    auto loop = [=](auto* hvec, auto* coefficients) { to_paulis(dim, hvec, coefficients); };
    if (!run(is_of_qubits(dim) && all_have_size(dim * dim, from, to), loop, from, to)) {
        return nullptr;
    }
    return Py_NewRef(Py_None);
}

PyObject* call_from_paulis(PyObject*, PyObject* arguments) {
    Py_ssize_t dim;
    Array from, scratch, to;
    if (!PyArg_ParseTuple(arguments, "nO&O&O&", &dim, input, &from, output, &scratch, output,
                          &to)) {
        return nullptr;
    }
    auto loop = [=](auto*... arrays) { from_paulis(dim, arrays...); };
    const bool shapes_agree = is_of_qubits(dim) && all_have_size(dim * dim, from, scratch, to);
    if (!run(shapes_agree, loop, from, scratch, to)) return nullptr;
    return Py_NewRef(Py_None);
}

PyObject* call_multinomial(PyObject*, PyObject* arguments) {
    Array weights, frequencies, probabilities, gradient;
    double floor, value = 0;
    if (!PyArg_ParseTuple(arguments, "O&O&O&dO&", input, &weights, input, &frequencies, input,
                          &probabilities, &floor, output, &gradient)) {
        return nullptr;
    }
    const Size size = gradient.size();
    const bool shapes_agree = all_have_size(size, weights, frequencies, probabilities);
    auto loop = [&](auto* w, auto* f, auto* p, auto* slopes) {
        value = multinomial(w, f, p, floor, slopes, size);
    };
    if (!run(shapes_agree, loop, weights, frequencies, probabilities, gradient)) return nullptr;
    return PyFloat_FromDouble(value);
}

PyMethodDef FUNCTIONS[] = {
    {"kronecker", call_kronecker, METH_VARARGS, nullptr},
    {"to_paulis", call_to_paulis, METH_VARARGS, nullptr},
    {"from_paulis", call_from_paulis, METH_VARARGS, nullptr},
    {"multinomial", call_multinomial, METH_VARARGS, nullptr},
    {},
};

PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, "_compiled", nullptr, 0, FUNCTIONS};

}  // namespace

PyMODINIT_FUNC PyInit__compiled() { return PyModuleDef_Init(&MODULE); }
