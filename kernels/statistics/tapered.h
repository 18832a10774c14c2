// Weighted running means, with a sum for each checkpoint, from the last backwards.
// _statistics/means/tapered.py describes the step table.

namespace chaos {

struct Tapered : Hooks {
  static constexpr int kRow = 1 + 2 * kTapers;

  Total total[kTapers][kSums + 1];  // and the weights' own sum
  Real part[kTapers][kSums];        // the step adds the first row up in the slots
  u64 flushed;                      // the step of the last flush

  template <class Io> INLINE void exchange(Io& io, Common&) {
    NO_UNROLL for (int t = 0; t < kTapers; ++t) {
      NO_UNROLL for (int s = 0; s <= kSums; ++s) total[t][s].exchange(io);
    }
  }

  INLINE void begin(const Launch& launch, Common& common) {
    EACH_SUM for (int s = 0; s < kSums; ++s) common.slot[s] = Real(0);
    NO_UNROLL for (int t = 1; t < kTapers; ++t) {
      EACH_SUM for (int s = 0; s < kSums; ++s) part[t][s] = Real(0);
    }
    flushed = launch.first_counted();
  }

  INLINE void clear(const Launch& launch, Common& common) { begin(launch, common); }

  INLINE static const Scalar* row(const Launch& launch, u64 step) {
    return launch.step_table + (step - launch.begin) * kRow;
  }

  INLINE Scalar input(const Launch& launch, u64 step) const { return row(launch, step)[1]; }

  INLINE void after_step(const Launch& launch, Common&, u64 step, Real*, const Real* value) {
    const Scalar* const weights = row(launch, step);
    NO_UNROLL for (int t = 1; kTapers > 1 && t < int(weights[0]); ++t) {
      UNROLL for (int s = 0; s < kSums; ++s) {
        part[t][s] = fma(Real(weights[1 + 2 * t]), value[s], part[t][s]);
      }
    }
  }

  INLINE void flush(const Launch& launch, Common& common, u64 step) {
    if (step <= flushed) return;
    UNROLL for (int s = 0; s < kSums; ++s) part[0][s] = common.slot[s], common.slot[s] = Real(0);
    NO_UNROLL for (int t = 0; t < (kTapers > 1 ? int(row(launch, flushed)[0]) : 1); ++t) {
      Real given[kSums + 1], sum[kSums];
      EACH_SUM for (int s = 0; s < kSums; ++s) given[s] = part[t][s], part[t][s] = Real(0);
      given[kSums] = Real(row(launch, step - 1)[2 + 2 * t]);
      model::totals(launch.constants, common.slot, given, sum);
      EACH_SUM for (int s = 0; s < kSums; ++s) total[t][s].add(sum[s]);
      total[t][kSums].add(given[kSums]);
    }
    flushed = step;
  }

  // It is read only where a launch ends, so it may flush.
  INLINE void read(const Launch& launch, Common& common, u64, Wide* reading) {
    flush(launch, common, launch.end);
    NO_UNROLL for (int t = 0; t < kTapers; ++t) {
      const Wide weight = total[t][kSums].whole();
      const Wide divisor = select(weight == Wide(0), Wide(1), weight);
      NO_UNROLL for (int s = 0; s < kSums; ++s) {
        const Wide deviation = total[t][s].whole() / divisor - common.parameter(launch, 2 * s);
        reading[s * kTapers + kTapers - 1 - t] = deviation * common.parameter(launch, 2 * s + 1);
      }
    }
  }
};

}  // namespace chaos
