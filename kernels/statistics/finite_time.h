// The finite-time Lyapunov exponent: the logarithm of the largest singular value of the Jacobian of
// all the steps so far, over their number. That Jacobian is exp(log_scale) times `matrix`.

namespace chaos {

struct FiniteTime : Hooks {
  static constexpr int kSize = kDimension, kMostSquarings = SCALAR_BITS == 64 ? 52 : 23;
  static constexpr Scalar kNearlyOne = 1 - kSize * (SCALAR_BITS == 64 ? 0x1p-50 : 0x1p-21);
  using Matrix = Real[kSize][kSize];

  Wide log_scale;
  Matrix matrix;        // row j is the image of the j-th axis
  Matrix gram, scaled;  // room for `read`

  template <class Io> INLINE void exchange(Io& io, Common&) {
    io(log_scale);
    each_entry([&](int j, int i) { io.real(matrix[j][i]); });
  }

  INLINE void begin(const Launch& launch, Common& common) {
    if (launch.begin == 0) clear(launch, common);
  }

  INLINE void clear(const Launch&, Common&) {
    log_scale = Wide(0);
    each_entry([&](int j, int i) { matrix[j][i] = Real(Scalar(i == j)); });
  }

  INLINE void after_step(const Launch& launch, Common&, u64, Real* now, const Real* point) {
    if constexpr (kHasMaps) {
      Real given[2 * kSize];
      for (int i = 0; i < kSize; ++i) given[i] = point[i];
      for (int j = 0; j < kSize; ++j) {
        for (int i = 0; i < kSize; ++i) given[kSize + i] = matrix[j][i];
        model::push_forward(launch.constants, now, given, matrix[j]);
      }
      keep_in_range();
    }
  }

  INLINE void before_substep(const Launch& launch, Real* now) {
    for (int j = 0; j < kSize; j += kVectorsPerPush) {
      model::push_substep(launch.constants, now, matrix[j], matrix[j]);
    }
    keep_in_range();
  }

  // The exponent, and 1 if the Jacobian is zero. The largest eigenvalue of the Gram matrix G is
  // tr(G) times the square root of that of (G / tr G)^2, and those traces soon reach 1.
  PERIODIC void read(const Launch& launch, Common&, u64 checkpoint, Wide* reading) {
    const Real size = binade(largest_entry());
    const auto vanished = size == Real(0);
    const Real unit = select(vanished, Real(1), size);
    each_entry([&](int j, int i) {
      scaled[j][i] = select(vanished, Real(1), matrix[j][i] / unit);
    });
    Real logarithm = log(unit);
    Scalar weight = 0.5;
    NO_UNROLL for (int squarings = 0; squarings <= kMostSquarings; ++squarings, weight /= 2) {
      const Real trace = form_gram();
      logarithm = fma(Real(weight), log(trace), logarithm);
      if (squarings > 0 && !any_below(trace, kNearlyOne)) break;
      each_entry([&](int j, int i) { scaled[j][i] = gram[j][i] / trace; });
    }
    reading[0] = (log_scale + widen(logarithm)) * Wide(launch.shares[checkpoint]);
    reading[1] = widen(select(vanished, Real(1), Real(0)));
  }

  template <class Visit>
  INLINE static void each_entry(Visit visit) {
    for (int j = 0; j < kSize; ++j) {
      for (int i = 0; i < kSize; ++i) visit(j, i);
    }
  }

  INLINE Real largest_entry() const {
    Real size = Real(0);
    each_entry([&](int j, int i) { size = at_least_size(size, matrix[j][i]); });
    return size;
  }

  INLINE void keep_in_range() {
    if (RARELY(any_extreme(largest_entry()))) rescale();
  }

  PERIODIC void rescale() {
    const Real size = binade(largest_entry()), unit = select(size == Real(0), Real(1), size);
    each_entry([&](int j, int i) { matrix[j][i] = matrix[j][i] / unit; });
    log_scale = log_scale + widen(log(unit));
  }

  // Sets `gram` to `scaled` times its transpose, and gives its trace.
  INLINE Real form_gram() {
    Real trace = Real(0);
    each_entry([&](int j, int i) {
      Real sum = Real(0);
      for (int k = 0; k < kSize; ++k) sum = fma(scaled[j][k], scaled[i][k], sum);
      gram[j][i] = sum;
      if (i == j) trace = trace + sum;
    });
    return trace;
  }
};

}  // namespace chaos
