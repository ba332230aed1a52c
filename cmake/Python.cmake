# SPDX-License-Identifier: GPL-3.0-or-later
# Chooses the interpreter, and JPDF_PYTHON_DIR: where its packages go, relative to the prefix.

# The first python3 on PATH is often a pyenv or conda one that GNU Radio was not built for.
if(NOT Python_EXECUTABLE)
  execute_process(COMMAND ${PROJECT_SOURCE_DIR}/scripts/gnuradio-python
    OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(found)
    set(Python_EXECUTABLE ${found} CACHE FILEPATH "The interpreter to build for")
  else()
    message(WARNING "No Python here imports GNU Radio: only the NumPy interface will work.")
  endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

if(SKBUILD)
  set(JPDF_PYTHON_DIR .)
elseif(NOT JPDF_PYTHON_DIR)
  # Prefer a folder under the prefix that the interpreter already searches.
  execute_process(COMMAND ${Python_EXECUTABLE} -c [[
import os, site, sys
folders = [os.path.relpath(folder, sys.argv[1]) for folder in site.getsitepackages()]
usual = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(next((folder for folder in folders if folder.startswith("lib")), usual))
]] ${CMAKE_INSTALL_PREFIX} OUTPUT_VARIABLE JPDF_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()

# pip installs the Python dependencies itself. CMake cannot, so it warns of any that are missing.
if(NOT SKBUILD)
  execute_process(COMMAND ${Python_EXECUTABLE} -c [[
import sys
from importlib.util import find_spec
needed = "numpy scipy threadpoolctl matplotlib rich sigmf h5py soundfile loky".split()
needed += ["tomli"] * (sys.version_info < (3, 11))
print(*(name for name in needed if not find_spec(name)))
]] OUTPUT_VARIABLE missing OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(missing)
    message(WARNING "${Python_EXECUTABLE} lacks: ${missing}. docs/install.md says what needs each.")
  endif()
endif()
message(STATUS "gr-jpdf: for ${Python_EXECUTABLE}, in <prefix>/${JPDF_PYTHON_DIR}")
