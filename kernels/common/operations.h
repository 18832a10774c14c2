// The operations of _expr/ops.py that neither C++ nor the platform's header has.

namespace chaos {

// These keep a NaN in either argument, as NumPy's do.
template <class T>
INLINE T minimum(const T& a, const T& b) { return select(b == b, at_most(a, b), b); }
template <class T>
INLINE T maximum(const T& a, const T& b) { return select(b == b, at_least(a, b), b); }

template <class T> INLINE T clamp(const T& x, const T& low, const T& high) {
  return at_most(at_least(x, low), high);
}

template <class T> INLINE T modulo(const T& a, const T& b) {
  T quotient = floor(a / b), rest = fma(-quotient, b, a);
  // A huge quotient is rounded, so its rest, though exact, has to be divided again.
  constexpr Scalar kHuge = SCALAR_BITS == 64 ? 0x1p51 : 0x1p22;
  NO_UNROLL for (int pass = 0; pass < 24 && RARELY(any_above(fabs(quotient), kHuge)); ++pass) {
    quotient = select(T(kHuge) < fabs(quotient), floor(rest / b), T(0));
    rest = fma(-quotient, b, rest);
  }
  return select(select(b < T(0), -rest, rest) < T(0), rest + b, rest);
}

// a mod b without dividing, for a positive b and a moderate quotient. Taking off the nearest
// multiple leaves only a negative rest to correct, and never gives a negative zero.
template <class T> INLINE T wrap(const T& a, const T& b, const T& reciprocal) {
  const T rest = fma(floor(fma(a, -reciprocal, T(0.5))), b, a);
  return select(has_sign(rest), rest + b, rest);
}

// a mod b, for an a between 0 and 2b.
template <class T> INLINE T wrap_once(const T& a, const T& b) {
  const T less = a - b;
  return select(has_sign(less), a, less);
}

// A polynomial. The table has its length, and then its coefficients from the highest down. The
// length is read at run time, so that another degree needs no new kernel.

INLINE Real horner(const Real& x, const Scalar* table) {
  Real sum = fma(Real(table[1]), x, Real(table[2]));
  const int length = int(table[0]);
  PARTLY_UNROLL for (int i = 3; i <= length; ++i) sum = fma(sum, x, Real(table[i]));
  return sum;
}

// How many of the table's ascending numbers are at most x.
INLINE Real locate(const Real& x, const Scalar* table) {
  return each_lane(x, [&](Scalar value) {
    int found = 0;
    for (int left = int(table[0]); left > 1; left -= left / 2) {
      found += table[found + left / 2] <= value ? left / 2 : 0;
    }
    return Scalar(found + (table[found + 1] <= value));
  });
}

// For whole numbers from 0 to 2^52.
INLINE Bits to_integer(const Wide& x) { return as_bits(x + Wide(0x1p52)) & Bits((1ull << 52) - 1); }

}  // namespace chaos
