// The logarithm in vector lanes, since a call to a library would have to save every register.
// The error is about one unit in the last place.

namespace chaos {

constexpr double kLeastNormal = 0x1p-1022, kLargestFinite = 0x1.fffffffffffffp1023;

// For a moderate divisor. Newton's method takes a third of the time of AVX-512's divider.
ON_LANES L near_quotient(const L& a, const L& b) {
#if VECTOR_BYTES == 64
  L inverse;
  FOR_VECTORS(L::kVectors, inverse.vector[i] = _mm512_rcp14_pd(b.vector[i]))
  inverse = fma(fma(-b, inverse, L(1)), inverse, inverse);
  const L close = a * inverse;
  return fma(fma(-b, close, a), inverse, close);
#else
  return a / b;
#endif
}

// For normal, positive numbers. A NaN passes through.
ON_LANES L normal_log(const L& x) {
  using Whole = decltype(as_bits(x));
  // A Chebyshev fit to (2 atanh(s) / s - 2) / s^2 for |s| <= 3 - 2 sqrt(2).
  constexpr double kFit[] = {0.14616585424888623, 0.15331710618210773, 0.18182889455674947,
                             0.22222211130259878, 0.2857142862600327,  0.39999999999899444,
                             0.666666666666667};
  constexpr u64 kRootHalf = 0x3fe6a09e667f3bcd, kOne = 0x3ffull << 52;

  // x = 2^k (1 + f), with 1 + f between sqrt(1/2) and sqrt(2).
  const Whole biased = (as_bits(x) + Whole(kOne - kRootHalf)) >> 52;
  const L k = as_wide(biased | as_bits(L(0x1p52))) - L(0x1p52 + 1023);
  const L f = as_wide(as_bits(x) + Whole(kOne) - (biased << 52)) - L(1);

  // log(1 + f) = 2 atanh(s), and 2s = f - s f.
  const L s = near_quotient(f, f + L(2)), square = s * s;
  L sum = L(kFit[0]);
  UNROLL for (int i = 1; i < 7; ++i) sum = fma(sum, square, L(kFit[i]));
  const L rest = fma(s, fma(sum, square, -f), fma(k, L(0x1.a39ef35793c76p-33), x - x));
  return fma(k, L(0x1.62e42feep-1), f + rest);
}

// Each lane's result depends on that lane alone.
template <class L>
NOINLINE L any_log(L x) {
  const L slow = each_lane(x, [](double y) { return __builtin_log(y); });
  return select(L(kLeastNormal) <= x && x <= L(kLargestFinite), normal_log(x), slow);
}

template <class L>
MATH_INLINING L log(const L& x) {
  if (RARELY(any_below(x, kLeastNormal) | any_above(x, kLargestFinite))) return any_log(x);
  return normal_log(x);
}

}  // namespace chaos
