"""The C++ kernels, one extension module for each source file here. Private."""
