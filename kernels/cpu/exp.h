// The exponential in vector lanes. It is the commonest function in an integrand, and a call to a
// library would have to save every register first. The error is about one unit in the last place.

namespace chaos {

template <class L>
MATH_INLINING L exp(L x) {
  // A Chebyshev fit to (e^r - 1 - r) / r^2 for |r| <= ln(2) / 2.
  constexpr double kFit[] = {2.510038549551032e-08,  2.7620088445409746e-07, 2.7557268459997064e-06,
                             2.4801521295954376e-05, 0.00019841269863053618, 0.0013888888917213717,
                             0.008333333333330062,   0.04166666666662413,    0.16666666666666669,
                             0.5000000000000001};
  // Adding this rounds to an integer, and leaves it in the last bits, biased for each factor below.
  constexpr double kRounder = 0x1.8p52 + (kModerateArguments ? 1 : 2) * 1023;

  // x = k ln 2 + r. Beyond these bounds the result is 0 or infinite; a NaN passes through.
  if constexpr (!kModerateArguments) x = at_most(at_least(x, L(-750)), L(710));
  const L rounded = fma(x, L(0x1.71547652b82fep0), L(kRounder));
  const L k = rounded - L(kRounder);
  const L r = fma(k, L(-0x1.a39ef35793c76p-33), fma(k, L(-0x1.62e42feep-1), x));

  // Even and odd terms go side by side, which halves the chain of dependent operations.
  const L square = r * r;
  L odd = L(kFit[0]), even = L(kFit[1]);
  UNROLL for (int i = 2; i < 10; i += 2) {
    odd = fma(odd, square, L(kFit[i])), even = fma(even, square, L(kFit[i + 1]));
  }
  const L excess = fma(fma(odd, r, even), square, r);
  if constexpr (kModerateArguments) {
    const L power = as_wide(as_bits(rounded) << 52);
    return fma(excess, power, power);
  }
  const L near_one = excess + L(1);
#if VECTOR_BYTES == 64
  EACH_VECTOR(L, _mm512_scalef_pd(near_one.vector[i], k.vector[i]));
#else
  // 2^k comes as two factors, so that the result overflows and underflows as it should.
  const auto both = as_bits(rounded), half = both >> 1;
  return near_one * as_wide(half << 52) * as_wide((both - half) << 52);
#endif
}

}  // namespace chaos
