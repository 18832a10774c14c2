// How a GPU looks up the tables of statistics/strides.h. Integers find the row, so that a stride
// takes nine FP64 operations.

namespace chaos {

struct Rows {
  Bits refill_angle;
  u32 from, to;

  // Notes which steps of the refill interval are wanted. Other warps hide the latency of the loads,
  // so nothing is fetched ahead.
  INLINE void find(const Tables&, Bits angle, u32 first, u32 end) { *this = {angle, first, end}; }

  // after = before + sign * the sums over those steps.
  INLINE void add(const Tables& tables, double sign, const Real* before, Real* after) const {
    struct alignas(16) Row {  // for the widest loads
      double at[kTerms];
    };
    EACH_SUM for (int s = 0; s < kSums; ++s) after[s] = before[s];
    NO_UNROLL for (u32 step = from; step < to; step += tables.stride) {
      const Bits angle = (refill_angle | 1) * kFactors.at[step];
      const Bits past_half = (angle >> 63 ? angle : ~angle) << 1;
      const Bits place = (past_half >> kRowBits) * tables.n_rows(to - step);
      const Real within = one_plus_turn(place << kRowBits) - 1;
      EACH_SUM for (int s = 0; s < kSums; ++s) {
        const Row* const rows = reinterpret_cast<const Row*>(tables.rows(to - step, s));
        const Row row = rows[place >> (64 - kRowBits)];
        Real value = row.at[kPosition[kTerms - 1]];
        UNROLL for (int k = kTerms - 2; k >= 0; --k) {
          value = fma(value, within, row.at[kPosition[k]]);
        }
        after[s] = fma(value, sign, after[s]);
      }
    }
  }
};

}  // namespace chaos
