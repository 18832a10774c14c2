// A user's fold over the points. The generated step updates the accumulators, which are the first
// slots. Their initial values are the parameters.

namespace chaos {

struct Accumulators : Hooks {
  template <class Io> INLINE void exchange(Io& io, Common& common) {
    EACH_SUM for (int a = 0; a < kReadings; ++a) io.real(common.slot[a]);
  }

  INLINE void begin(const Launch& launch, Common& common) {
    if (launch.begin == 0) clear(launch, common);
  }

  INLINE void clear(const Launch& launch, Common& common) {
    EACH_SUM for (int a = 0; a < kReadings; ++a) {
      common.slot[a] = narrow(common.parameter(launch, a));
    }
  }

  // A reading that is not finite loses the trajectory. So infinities are read as the largest
  // number, and a NaN as half of that if the accumulator began as one.
  INLINE void read(const Launch&, Common& common, u64, Wide* reading) {
    const Wide largest = Wide(0x1.fffffffffffffp1023);
    EACH_SUM for (int a = 0; a < kReadings; ++a) {
      const Wide value = clamp(widen(common.slot[a]), -largest, largest);
      reading[a] = kMayBeNan[a] ? select(value == value, value, largest * Wide(0.5)) : value;
    }
  }
};

}  // namespace chaos
