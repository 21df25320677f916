from Cython.Build import cythonize
from setuptools import Extension, setup

import relcore

include = [relcore.get_include()]
cython_module = Extension("mean_information", ["mean_information.pyx"], include_dirs=include)
c_module = Extension("rivals", ["rivals.c"], include_dirs=include)
setup(name="examples", ext_modules=[*cythonize(cython_module, include_path=include), c_module], py_modules=[])
