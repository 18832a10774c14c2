// Lyapunov exponents: for each, a sum of the logarithms of stretches, and a count of the steps at
// which the stretch was zero. The maps of a product do not interact, so each has its own tangents:
//
//   one coordinate    a product of slopes
//   two               a product of determinants, and one vector, which the generated step pushes on
//   more              a frame, made orthonormal at every step
//   a flow            a frame, made orthonormal after every few substeps
//
// The exponents come in that order: the products (determinants first), the vectors, the frames.

namespace chaos {

struct Spectrum : Hooks {
  static constexpr int kExponents = kProducts + kVectors + kFramedExponents;
  static constexpr Scalar kEpsilon = SCALAR_BITS == 64 ? 0x1p-52 : 0x1p-23;

  Total logs_total[kExponents], zeros_total[kExponents];
  Real logs[kExponents], zeros[kExponents];
  // Row j holds the j-th vector of every frame, side by side.
  Real frame[kLargestFrame + !kFramed][kFramed + !kFramed];
  int n_pushes;  // of the flows' frames, since they were orthonormal

  template <class Io> INLINE void exchange(Io& io, Common& common) {
    EACH_COORDINATE for (int e = 0; e < kExponents; ++e) {
      logs_total[e].exchange(io), zeros_total[e].exchange(io);
    }
    EACH_COORDINATE for (int i = 0; i < 2 * kVectors; ++i) io.real(common.slot[kProducts + i]);
    for (int j = 0; j < kLargestFrame; ++j) {
      for (int i = 0; i < kFramed; ++i) io.real(frame[j][i]);
    }
  }

  INLINE void begin(const Launch& launch, Common& common) {
    EACH_COORDINATE for (int e = 0; e < kExponents; ++e) logs[e] = zeros[e] = Real(0);
    EACH_COORDINATE for (int p = 0; p < kProducts; ++p) common.slot[p] = Real(1);
    n_pushes = 0;
    if (launch.begin > 0) return;
    EACH_COORDINATE for (int v = 0; v < kVectors; ++v) common.slot[kProducts + 2 * v] = Real(1);
    for (int f = 0; f < kFrames; ++f) {
      for (int j = 0; j < kFrameVectors[f]; ++j) {
        // A few of the axes might span a subspace that misses the largest exponents.
        if (kFrameVectors[f] == kFrameSize[f]) frame[j][kFrameFirst[f] + j] = Real(1);
        else start_anywhere(f, j);
      }
    }
  }

  INLINE void clear(const Launch& launch, Common& common) {
    flush(launch, common, launch.burn_in);
    EACH_COORDINATE for (int e = 0; e < kExponents; ++e) {
      logs_total[e].clear(), zeros_total[e].clear();
    }
  }

  // `value` holds the products' factors, and then what model::push_forward reads.
  INLINE void after_step(const Launch& launch, Common&, u64, Real* now, const Real* value) {
    EACH_COORDINATE for (int p = 0; p < kProducts; ++p) {
      if (kIsModerate[p]) now[p] = now[p] * value[p];
      else multiply(now[p], value[p], [&](const Real& product, const Real& last) {
        stretch(p, product), stretch(p, last);
      });
    }
    EACH_COORDINATE for (int v = 0; v < kVectors; ++v) {
      Real* const held = now + kProducts + 2 * v;
      if (RARELY(any_extreme(fabs(held[0]) + fabs(held[1])))) {
        Real vector[] = {held[0], held[1]};
        normalise(kProducts + v, vector);
        held[0] = vector[0], held[1] = vector[1];
      }
    }
    if constexpr (kHasFramedMaps) advance_frames(launch, now, value + kProducts);
  }

  INLINE void before_substep(const Launch& launch, Real* now) {
    for (int j = 0; j < kLargestFrame; j += kVectorsPerPush) {
      model::push_substep(launch.constants, now, frame[j], frame[j]);
    }
    if (RARELY(++n_pushes == kPushesBetweenSettling)) settle_flows();
  }

  PERIODIC void flush(const Launch&, Common& common, u64) {
    if (kHasFlows && n_pushes > 0) settle_flows();
    EACH_COORDINATE for (int p = 0; p < kProducts; ++p) {
      logs[p] = logs[p] + log(common.slot[p]), common.slot[p] = Real(1);
    }
    EACH_COORDINATE for (int v = 0; v < kVectors; ++v) {
      normalise(kProducts + v, common.slot + kProducts + 2 * v);
    }
    EACH_COORDINATE for (int e = 0; e < kExponents; ++e) {
      logs_total[e].add(logs[e]), zeros_total[e].add(zeros[e]);
      logs[e] = zeros[e] = Real(0);
    }
  }

  // The exponents so far, and then the share of the steps at which each met a zero.
  INLINE void read(const Launch& launch, Common& common, u64 checkpoint, Wide* reading) {
    if (kHasFlows && n_pushes > 0) settle_flows();
    const Wide share = Wide(launch.shares[checkpoint]);
    EACH_COORDINATE for (int e = 0; e < kExponents; ++e) {
      Real pending = logs[e];
      if (e < kProducts) pending = pending + log(common.slot[e]);
      else if (e < kProducts + kVectors)
        pending = pending + log(length(common.slot + 2 * e - kProducts));
      reading[e] = (logs_total[e].whole() + widen(pending)) * share;
      reading[kExponents + e] = (zeros_total[e].whole() + widen(zeros[e])) * share;
    }
    EACH_COORDINATE for (int v = 0; v < kVectors; ++v) {
      reading[v] = reading[v] - reading[kProducts + v];
    }
  }

  // Adds log(factor) to exponent e. A zero is counted, and enters as the machine epsilon, which is
  // right if only rounding made it zero.
  PERIODIC void stretch(int e, const Real& factor) {
    const auto is_zero = factor == Real(0);
    logs[e] = logs[e] + log(select(is_zero, Real(kEpsilon), factor));
    zeros[e] = zeros[e] + select(is_zero, Real(1), Real(0));
  }

  INLINE static Real length(const Real* vector) {
    return sqrt(fma(vector[0], vector[0], vector[1] * vector[1]));
  }

  PERIODIC void normalise(int e, Real* vector) {
    // A power of two first, since the squares might not fit.
    const Real size = binade(fabs(vector[0]) + fabs(vector[1]));
    const Real shrink = Real(1) / size;
    const auto vanished = !(size * shrink == Real(1));  // or met an infinite slope in the burn-in
    UNROLL for (int i = 0; i < 2; ++i) {
      vector[i] = select(vanished, Real(any_direction(i)), vector[i] * shrink);
    }
    const Real rest = length(vector), undo = Real(1) / rest;
    UNROLL for (int i = 0; i < 2; ++i) vector[i] = vector[i] * undo;
    stretch(e, size * rest);
  }

  // Components that no map is likely to favour, for a vector that has vanished.
  INLINE static Scalar any_direction(int i) {
    return Scalar((i + 1) * (i + 8) % 1009 * 7919 % 1009 - 504);
  }

  INLINE static Real dot(const Real* a, const Real* b, int size) {
    Real sum = a[0] * b[0];
    for (int i = 1; i < size; ++i) sum = fma(a[i], b[i], sum);
    return sum;
  }

  // Takes the earlier vectors out of vector j of frame f, and gives its squared length.
  INLINE Real project(int f, int j) {
    const int size = kFrameSize[f];
    Real* const vector = frame[j] + kFrameFirst[f];
    for (int k = 0; k < j; ++k) {
      const Real* const earlier = frame[k] + kFrameFirst[f];
      const Real overlap = dot(vector, earlier, size);
      for (int i = 0; i < size; ++i) vector[i] = fma(-overlap, earlier[i], vector[i]);
    }
    return dot(vector, vector, size);
  }

  INLINE void advance_frames(const Launch& launch, Real* now, const Real* point) {
    Real given[2 * kFramed + !kFramed];
    for (int i = 0; i < kFramed; ++i) given[i] = point[i];
    for (int j = 0; j < kLargestFrame; ++j) {
      for (int i = 0; i < kFramed; ++i) given[kFramed + i] = frame[j][i];
      model::push_forward(launch.constants, now, given, frame[j]);
    }
    for (int f = 0; f < kFrames; ++f) {
      if (!kFrameIsFlow[f]) orthonormalise(f);
    }
  }

  PERIODIC void settle_flows() {
    for (int f = 0; f < kFrames; ++f) {
      if (kFrameIsFlow[f]) orthonormalise(f);
    }
    n_pushes = 0;
  }

  INLINE void orthonormalise(int f) {
    const int size = kFrameSize[f];
    Real longest = Real(0);
    for (int j = 0; j < kFrameVectors[f]; ++j) {
      const Real* const vector = frame[j] + kFrameFirst[f];
      longest = at_least(longest, dot(vector, vector, size));
    }
    // Below this, all that is left of a vector is rounding.
    const Real negligible = longest * Real(64 * size * kEpsilon * kEpsilon);
    for (int j = 0; j < kFrameVectors[f]; ++j) {
      Real* const vector = frame[j] + kFrameFirst[f];
      const Real square = project(f, j);
      const auto vanished = !(negligible < square);
      Real norm = sqrt(square);
      stretch(kProducts + kVectors + kFrameExponent[f] + j, select(vanished, Real(0) * norm, norm));
      if (RARELY(any_above(select(vanished, Real(1), Real(0)), Scalar(0)))) {
        for (int i = 0; i < size; ++i) {
          vector[i] = select(vanished, Real(any_direction(i + j * size)), vector[i]);
        }
        norm = sqrt(project(f, j));
      }
      scale(vector, size, Real(1) / norm);
    }
  }

  PERIODIC void start_anywhere(int f, int j) {
    const int size = kFrameSize[f];
    Real* const vector = frame[j] + kFrameFirst[f];
    for (int i = 0; i < size; ++i) vector[i] = Real(any_direction(i + j * size));
    scale(vector, size, Real(1) / sqrt(project(f, j)));
  }

  INLINE static void scale(Real* vector, int size, const Real& factor) {
    for (int i = 0; i < size; ++i) vector[i] = vector[i] * factor;
  }
};

}  // namespace chaos
