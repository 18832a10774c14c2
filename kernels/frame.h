// Lyapunov exponents: carry an orthonormal frame along the orbit, and sum the logarithm of how
// much each step stretches each vector once the earlier ones are projected out.

namespace chaos {

template <int kSize>
struct Frame {
  Real vector[kSize][kSize];

  INLINE static Real dot(const Real* a, const Real* b) {
    Real sum = Real(0);
    for (int i = 0; i < kSize; ++i) sum = fma(a[i], b[i], sum);
    return sum;
  }

  INLINE void advance(const Scalar* constants, Real* slot) {
    for (int j = 0; j < kSize; ++j) {
      Real* const image = vector[j];
      model::push_forward(constants, slot, image);
      for (int earlier = 0; earlier < j; ++earlier) {
        const Real overlap = dot(image, vector[earlier]);
        for (int i = 0; i < kSize; ++i) image[i] = fma(-overlap, vector[earlier][i], image[i]);
      }
      const Real length = sqrt(dot(image, image));
      const Real shrink = Real(1) / length;
      for (int i = 0; i < kSize; ++i) image[i] = image[i] * shrink;
      slot[kFirstSum + j] = slot[kFirstSum + j] + log(length);
    }
  }
};

}  // namespace chaos
