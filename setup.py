"""The compiled kernels. Without a compiler the installation goes on, and NumPy does their work."""

from glob import glob

from setuptools import Extension, setup

kernels = Extension(
    "qiskit_vqt._util.kernels._compiled",
    sources=["qiskit_vqt/_util/kernels/module.cpp"],
    depends=sorted(glob("qiskit_vqt/_util/kernels/*.hpp")),
    # The last two let loops with a sum or a comparison be vectorised. They need no OpenMP library.
    extra_compile_args=["-std=c++17", "-O3", "-fopenmp-simd", "-fno-trapping-math"],
    py_limited_api=True,
    optional=True,
)
setup(ext_modules=[kernels], options={"bdist_wheel": {"py_limited_api": "cp311"}})
