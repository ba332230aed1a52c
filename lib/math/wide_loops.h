#pragma once

// Marks a function whose short loops the compiler vectorises. On x86 it is compiled a second time
// for AVX2, and the loader picks one. Elsewhere the baseline has vectors enough.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define JPDF_WIDE_LOOPS __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define JPDF_WIDE_LOOPS
#endif
