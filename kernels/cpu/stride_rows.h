// How a CPU looks up the tables of statistics/strides.h.

namespace chaos {

class Rows {
 public:
  // Finds the rows for these steps of the refill interval, all before any is loaded, so that the
  // loads overlap.
  INLINE void find(Tables tables, const Bits& refill_angle, u32 from, u32 to) {
    n_steps = to - from;
    Place* at = places;
    // A little fewer, so that an angle of 0 is in the last row.
    const auto rows_per_turn = [&](u32 steps) { return tables.n_rows(steps) * (2 - 0x1p-52); };
    OneVector per_turn(rows_per_turn(tables.stride));
    NO_UNROLL for (u32 step = from; step < to; step += tables.stride, at += Real::kVectors) {
      if (RARELY(to - step < tables.stride)) per_turn = rows_per_turn(to - step);
      const u32 factor = kFactors.at[step];
      UNROLL for (int v = 0; v < Real::kVectors; ++v) {
        const auto first = vector_of(refill_angle, v) | Lanes<u64, kWidth>(1);
        const auto angle =
            is_power_of_two(kOrder) ? first << __builtin_ctz(factor) : times_any(first, factor);
        const OneVector place = fabs(one_plus_turn(angle) - OneVector(1.5)) * per_turn;
        const OneVector row = floor(place);
        at[v] = {fma(row, OneVector(kTerms), OneVector(0x1p52)), place - row};
      }
    }
  }

  // after = before + sign * the sums over those steps.
  INLINE void add(Tables tables, double sign, const Real* before, Real* after) const {
    NO_UNROLL for (int s = 0; s < kSums; ++s) {
      Real sum = before[s];
      const double* rows = tables.rows(tables.stride, s);
      const Place* at = places;
      NO_UNROLL for (int left = n_steps; left > 0; left -= tables.stride, at += Real::kVectors) {
        if (RARELY(u32(left) < tables.stride)) rows = tables.rows(left, s);
        UNROLL for (int v = 0; v < Real::kVectors; ++v) {
          sum.vector[v] = fused(value(rows, at[v]), sign - Vector{}, sum.vector[v]);
        }
      }
      after[s] = sum;
    }
  }

 private:
  struct Place {
    OneVector row;  // in its low word, where the row begins in its table
    OneVector within;
  } places[kRefill * Real::kVectors];
  u32 n_steps;

  // A gather is slow. So each lane's row is loaded whole, and Horner's rule runs first across its
  // vectors and then across their lanes. The order in kPosition suits any width.
  static INLINE Vector value(const double* rows, const Place& place) {
    constexpr int kParts = kTerms / kWidth;
    Vector folded[kWidth], power = place.within.vector[0];
    UNROLL for (int w = 0; w < kWidth; ++w) {
      const u32 offset = reinterpret_cast<const u64*>(&place.row)[w];
      const Vector* const row = reinterpret_cast<const Vector*>(rows + offset);
      const Vector x = place.within.lane(w) - Vector{};
      folded[w] = horner_over<kParts>(x, [&](int j) { return row[kPosition[j] / kWidth]; });
    }
    transpose(folded);
    UNROLL for (int reached = 1; reached < kParts; reached *= 2) power *= power;
    return horner_over<kWidth>(power, [&](int j) { return folded[kPosition[j * kParts]]; });
  }

  template <int kCount, class Coefficient>
  static INLINE Vector horner_over(Vector x, Coefficient coefficient) {
    Vector sum = coefficient(kCount - 1);
    UNROLL for (int j = kCount - 2; j >= 0; --j) sum = fused(sum, x, coefficient(j));
    return sum;
  }
};

}  // namespace chaos
