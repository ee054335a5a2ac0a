// Between a Hermitian matrix's hvec coordinates, Re H + Im H, and its Pauli coefficients.
//
// In Morton order, where the bits of the row and of the column alternate, the change is a
// Kronecker product and a sign. The work goes by tiles of two qubits, so dim is at least 4.
#pragma once

#include <bitset>

#include "kronecker.hpp"

constexpr int MAX_QUBITS = 15;
constexpr Size EVEN_BITS = 0x55555555;

// The next number whose bits are all in even places.
inline Size next_spread(Size spread) { return (spread - EVEN_BITS) & EVEN_BITS; }

// Copy a matrix into Morton order, or back.
template <bool IsForward, typename Real>
VECTORISED void morton(Size dim, const Real* __restrict from, Real* __restrict to) {
    constexpr int IN_TILE[4][4] = {{0, 1, 4, 5}, {2, 3, 6, 7}, {8, 9, 12, 13}, {10, 11, 14, 15}};
    for (Size row = 0, high = 0; row < dim; row += 4, high = next_spread(high)) {
        for (Size column = 0, low = 0; column < dim; column += 4, low = next_spread(low)) {
            for (int i = 0; i < 4; i++) {
                for (int j = 0; j < 4; j++) {
                    const Size plain = (row + i) * dim + column + j;
                    const Size woven = 16 * (2 * high + low) + IN_TILE[i][j];
                    to[IsForward ? woven : plain] = from[IsForward ? plain : woven];
                }
            }
        }
    }
}

// A string's letters are its digits in base 4, and Y is 3.
inline int count_y(Size string) {
    return static_cast<int>(std::bitset<32>(string & (string >> 1) & EVEN_BITS).count());
}

// Each Y brings a factor -i, and the hvec coordinates add the real and the imaginary part.
template <typename Real>
VECTORISED void apply_signs(const Real* from, Real* to, Size size) {
    constexpr Real SIGNS[4] = {1, -1, -1, 1};
    Real of_tile[4][16];
    for (int outside = 0; outside < 4; outside++) {
        for (int at = 0; at < 16; at++) of_tile[outside][at] = SIGNS[(outside + count_y(at)) % 4];
    }
    for (Size start = 0; start < size; start += 16) {
        const Real* signs = of_tile[count_y(start) % 4];
#pragma omp simd
        for (int at = 0; at < 16; at++) to[start + at] = signs[at] * from[start + at];
    }
}

// The rows of each factor are I, Z, X and iY over the root of 2, flattened.
template <bool IsForward, typename Real>
void change_basis(Real* data, Size size) {
    constexpr int LETTERS[4][4] = {{1, 0, 0, 1}, {1, 0, 0, -1}, {0, 1, 1, 0}, {0, 1, -1, 0}};
    Real factors[16 * MAX_QUBITS];
    for (int at = 0; at < 16 * MAX_QUBITS; at++) {
        const int i = at / 4 % 4, j = at % 4;
        factors[at] = Real(ROOT_OF_HALF) * (IsForward ? LETTERS[i][j] : LETTERS[j][i]);
    }
    kronecker<4>(factors, size, data, data, size);
}

template <typename Real>
void to_paulis(Size dim, const Real* hvec, Real* coefficients) {
    morton<true>(dim, hvec, coefficients);
    change_basis<true>(coefficients, dim * dim);
    apply_signs(coefficients, coefficients, dim * dim);
}

template <typename Real>
void from_paulis(Size dim, const Real* coefficients, Real* scratch, Real* hvec) {
    apply_signs(coefficients, scratch, dim * dim);
    change_basis<false>(scratch, dim * dim);
    morton<false>(dim, scratch, hvec);
}
