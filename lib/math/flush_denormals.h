// SPDX-License-Identifier: GPL-3.0-or-later
// A scope guard that keeps denormal floats from slowing the kernels down.
#pragma once

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace gr::jpdf {

// Makes the calling thread treat denormal numbers as zero until the object is destroyed. Running
// averages decay into denormals during a silence, and on x86 each operation on one then costs about
// a hundred cycles. On other processors the class does nothing.
class FlushDenormals {
#if defined(__SSE2__)
public:
    FlushDenormals() { _mm_setcsr(saved_control_register_ | flush_to_zero | denormals_are_zero); }
    ~FlushDenormals() { _mm_setcsr(saved_control_register_); }
    FlushDenormals(const FlushDenormals&) = delete;
    FlushDenormals& operator=(const FlushDenormals&) = delete;

private:
    static constexpr unsigned flush_to_zero = 0x8000;
    static constexpr unsigned denormals_are_zero = 0x40;
    unsigned saved_control_register_ = _mm_getcsr();
#endif
};

}  // namespace gr::jpdf
