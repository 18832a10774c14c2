// Sines and cosines in vector lanes, since a call to a library would have to save every register.
// The error is about one unit in the last place.

namespace chaos {

template <bool kCosine, class L>
MATH_INLINING L moderate_wave(const L& x) {
  // A Chebyshev fit to (sin(r) / r - 1) / r^2 for |r| <= pi / 2.
  constexpr double kFit[] = {2.7312868913092307e-15, -7.643957622560617e-13, 1.6058976915095007e-10,
                             -2.505210761086116e-08, 2.7557319219115013e-06,
                             -0.00019841269841254795,
                             0.008333333333333316,   -0.16666666666666666};
  constexpr double kRounder = 0x1.8p52;  // adding it leaves the nearest integer in the last bits
  const L inverse = L(0x1.45f306dc9c883p-2);

  // x = k pi + r, where k is whole for a sine, and half less for a cosine.
  const L rounded = kCosine ? fma(x, inverse, L(0.5)) + L(kRounder) : fma(x, inverse, L(kRounder));
  const L k = kCosine ? rounded - L(kRounder) - L(0.5) : rounded - L(kRounder);
  L r = fma(k, L(-0x1.1a62633145c07p-53), fma(k, L(-0x1.921fb54442d18p1), x));
  r = as_wide(as_bits(r) ^ as_bits(rounded) << 63);

  const L square = r * r;
  L sum = L(kFit[0]);
  UNROLL for (int i = 1; i < 8; ++i) sum = fma(sum, square, L(kFit[i]));
  return fma(sum, square * r, r);
}

template <bool kCosine, class L>
NOINLINE L any_wave(L x) {
  const L slow =
      each_lane(x, [](double y) { return kCosine ? __builtin_cos(y) : __builtin_sin(y); });
  return HAS_FMA ? select(L(0x1p32) < fabs(x), slow, moderate_wave<kCosine>(x)) : slow;
}

// Past 2^32, two doubles hold too little of pi.
template <bool kCosine, class L>
INLINE L checked_wave(const L& x) {
  if constexpr (!HAS_FMA || !kModerateArguments) {
    if (RARELY(!HAS_FMA || any_above(fabs(x), 0x1p32))) return any_wave<kCosine>(x);
  }
  return moderate_wave<kCosine>(x);
}

ON_LANES L sin(const L& x) { return checked_wave<false>(x); }
ON_LANES L cos(const L& x) { return checked_wave<true>(x); }

}  // namespace chaos
