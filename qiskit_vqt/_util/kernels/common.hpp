// What the loops share. They are plain loops, which the compiler vectorises.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

// GCC on Linux builds a loop for each width of vector, and picks one when the module loads.
#if __GNUC__ >= 12 && !defined(__clang__) && defined(__x86_64__) && defined(__GLIBC__)
#define VECTORISED \
    __attribute__((flatten, target_clones("default", "arch=x86-64-v3", "arch=x86-64-v4")))
#else
#define VECTORISED
#endif

using Size = std::ptrdiff_t;

constexpr double ROOT_OF_HALF = 0.7071067811865476;
