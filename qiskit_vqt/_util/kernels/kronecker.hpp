// A Kronecker product of square factors, times vectors. The first factor is the least significant.
#pragma once

#include "common.hpp"

// So many entries stay in the first cache.
constexpr Size BLOCK = 4096;

// Multiply each set of Order entries that are `stride` apart by one factor.
template <int Order, typename Real>
void multiply_sets(const Real* factor, Size stride, Real* data, Size size) {
    Real matrix[Order][Order];
    std::memcpy(matrix, factor, sizeof matrix);
    for (Real* start = data; start < data + size; start += Order * stride) {
#pragma GCC ivdep
        for (Size at = 0; at < stride; at++) {
            Real old[Order];
            for (int j = 0; j < Order; j++) old[j] = start[at + j * stride];
            for (int i = 0; i < Order; i++) {
                Real sum = matrix[i][0] * old[0];
                for (int j = 1; j < Order; j++) sum += matrix[i][j] * old[j];
                start[at + i * stride] = sum;
            }
        }
    }
}

// A stride that is no longer than a vector must be a constant, for the compiler to shuffle by it.
template <int Order, typename Real>
VECTORISED void apply_factor(const Real* factor, Size stride, Real* data, Size size) {
    switch (stride) {
        case 1: return multiply_sets<Order>(factor, 1, data, size);
        case 2: return multiply_sets<Order>(factor, 2, data, size);
        case 4: return multiply_sets<Order>(factor, 4, data, size);
        case 8: return multiply_sets<Order>(factor, 8, data, size);
        case 16: return multiply_sets<Order>(factor, 16, data, size);
        default: return multiply_sets<Order>(factor, stride, data, size);
    }
}

// Multiply each vector of `width` entries; `from` may be `to`. Going depth first keeps most of
// the passes in a cache.
template <int Order, typename Real>
void kronecker(const Real* factors, Size width, const Real* from, Real* to, Size size) {
    const Size step = std::max(width, BLOCK);
    const Size done_within = width > BLOCK ? width / Order : 1;
    for (Size start = 0; start < size; start += step) {
        const Size length = std::min(step, size - start);
        if (width > BLOCK) {
            kronecker<Order>(factors, done_within, from + start, to + start, length);
        } else if (from != to) {
            std::copy_n(from + start, length, to + start);
        }
        const Real* factor = factors;
        for (Size stride = 1; stride < width; stride *= Order, factor += Order * Order) {
            if (stride >= done_within) apply_factor<Order>(factor, stride, to + start, length);
        }
    }
}
