# Everything that gr-jpdf needs, from conda-forge. `scripts/setup` builds in the active environment.
name: gr-jpdf
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  - gnuradio-core>=3.10
  - cxx-compiler
  - cmake
  - ninja
  - libhwy
  - pybind11
  - pip
  - numpy
  - scipy
  - h5py
  - matplotlib-base
  - rich
  - threadpoolctl
  - pysoundfile
  # Only for GNU Radio Companion, and the examples with a display or a radio.
  - gnuradio-grc
  - gnuradio-qtgui
  - gnuradio-soapy
  - gnuradio-uhd
  # Later builds are for Qt 6, and make every Qt 5 sink of GNU Radio abort.
  - qwt=6.3.0=*_0
