// Functions of an integer angle, in which 2^64 is a full turn.

namespace chaos {

// The angle is folded exactly onto a quarter turn about a zero of the cosine, so small values
// keep their relative accuracy. The polynomials are Chebyshev fits to sin(2 pi g) / g.
#if SCALAR_BITS == 64

template <int kAmplitude = 1>
PER_COORDINATE Real cosine(const Bits& angle) {
  constexpr double kFit[] = {-0.6925067010720717, 3.817365633469135,  -15.09450614073429,
                             42.05868995395094,   -76.70585968962867, 81.60524927557977,
                             -41.341702240398284, 6.283185307179585};
  const Real folded = turns_to_quarter(angle);
  const Real square = folded * folded;
  Real sum = Real(kAmplitude * kFit[0]);
  UNROLL for (int i = 1; i < 8; ++i) sum = fma(sum, square, Real(kAmplitude * kFit[i]));
  return sum * folded;
}

INLINE Real turn(Bits angle) { return one_plus_turn(angle) - Real(1.0); }

#else

template <int kAmplitude = 1>
PER_COORDINATE Real cosine(Bits angle) {
#if HAS_HARDWARE_COSINE && !RELATIVE_ACCURACY
  return kAmplitude * hardware_cosine(leading_word(angle));
#else
  constexpr float kFit[] = {39.759827f, -76.581173f, 81.602476f, -41.341681f, 6.2831853f};
  const Real folded = turns_to_quarter(angle);
  const Real square = folded * folded;
  Real sum = Real(kAmplitude * kFit[0]);
  UNROLL for (int i = 1; i < 5; ++i) sum = fma(sum, square, Real(kAmplitude * kFit[i]));
  return sum * folded;
#endif
}

INLINE Real turn(Bits angle) {
  return to_float(leading_word(angle >> 1 | Bits(1ull << 32))) * Real(0x1p-31f);
}

#endif

INLINE void set_trig(const Angle& spec, Bits angle, Real* slot) {
  const Bits quarter = Bits(1ull << 62);
  if (spec.slot[kCosine] >= 0) slot[spec.slot[kCosine]] = cosine(angle);
  if (spec.slot[kTwiceCosine] >= 0) slot[spec.slot[kTwiceCosine]] = cosine<2>(angle);
  if (spec.slot[kSine] >= 0) slot[spec.slot[kSine]] = cosine(angle - quarter);
  if (spec.slot[kHalfSine] >= 0) slot[spec.slot[kHalfSine]] = cosine((angle >> 1) - quarter);
  if (spec.slot[kTurn] >= 0) slot[spec.slot[kTurn]] = turn(angle);
}

// The t in [0, 1/2] with these sin^2(pi t) and cos^2(pi t). A start's last bit decides its whole
// orbit, and libraries round arctan differently, so this uses only operations that IEEE 754 fixes.
template <class T>
NOINLINE T turn_of(T sine_squared, T cosine_squared) {
  const T one = T(1.0);
  T tangent = sqrt(sine_squared) / (one + sqrt(cosine_squared));
  for (int i = 0; i < 3; ++i) tangent = tangent / (one + sqrt(one + tangent * tangent));
  T series = T(0.0);
  for (int odd = 15; odd > 0; odd -= 2) series = T(1.0 / odd) - tangent * tangent * series;
  return tangent * series * T(16 / 3.141592653589793);
}

}  // namespace chaos
