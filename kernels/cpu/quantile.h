// The normal quantile and the inverse error function, which CUDA's library has and C's lacks.
// The fits are those of M. J. Wichura's Algorithm AS 241 (Applied Statistics 37, 1988).

namespace chaos {

// Numerator and denominator, from the highest power down.
constexpr double kCentreFit[2][8] = {
    {2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987, 13731.69376550946,
     1971.5909503065513, 133.14166789178438, 3.3871328727963665},
    {5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597,
     5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0},
};
constexpr double kNearTailFit[2][8] = {
    {0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684,
     3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835},
    {1.0507500716444169e-09, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008,
     0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0},
};
constexpr double kFarTailFit[2][8] = {
    {2.0103343992922881e-07, 2.7115555687434876e-05, 0.0012426609473880784, 0.026532189526576124,
     0.29656057182850487, 1.7848265399172913, 5.463784911164114, 6.657904643501103},
    {2.0442631033899397e-15, 1.421511758316446e-07, 1.8463183175100548e-05, 0.0007868691311456133,
     0.014875361290850615, 0.1369298809227358, 0.599832206555888, 1.0},
};

ON_LANES L rational(const double (&fit)[2][8], const L& x) {
  L above = L(Scalar(fit[0][0])), below = L(Scalar(fit[1][0]));
  UNROLL for (int i = 1; i < 8; ++i) {
    above = fma(above, x, L(Scalar(fit[0][i]))), below = fma(below, x, L(Scalar(fit[1][i])));
  }
  return above / below;
}

// The quantile of p, given as both p - 1/2 and min(p, 1 - p), so that neither loses digits.
template <class L>
NOINLINE L normal_quantile(L from_half, L tail) {
  const L central = from_half * rational(kCentreFit, fma(-from_half, from_half, L(0.180625)));
  const L depth = sqrt(-log(tail));
  L size = rational(kNearTailFit, depth - L(1.6));
  if (RARELY(any_above(depth, Scalar(5)))) {
    size = select(L(5) < depth, rational(kFarTailFit, depth - L(5)), size);
    size = select(tail == L(0), depth, size);  // infinite
  }
  return select(fabs(from_half) <= L(0.425), central, select(from_half < L(0), -size, size));
}

ON_LANES L normcdfinv(const L& p) { return normal_quantile(p - L(0.5), minimum(p, L(1) - p)); }

ON_LANES L erfinv(const L& x) {
  return normal_quantile(x * L(0.5), (L(1) - fabs(x)) * L(0.5)) * L(0.7071067811865476);
}

}  // namespace chaos
