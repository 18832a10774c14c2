// The tables of strides.h, from _statistics/means/strides/tables.py. A row is a polynomial in the
// place within its cell, from 0 to 1, and has power k at kPosition[k].

namespace chaos {

constexpr u32 kRefill = kAngleTable[0].refill_interval;

// From a block's angle to that of each of its steps.
struct Factors {
  u32 at[kRefill];
  constexpr INLINE Factors() : at{1} {
    for (u32 i = 1; i < kRefill; ++i) at[i] = at[i - 1] * kOrder;
  }
};
TABLE Factors kFactors;

// A table for each length of a stride. Given the steps that are left, it serves the next stride.
struct Tables {
  const double* first;
  u32 n_cells, stride;

  INLINE u32 n_rows(u32 steps) const {
    return n_cells * kFactors.at[(steps < stride ? steps : stride) - 1];
  }
  INLINE const double* rows(u32 steps, int sum) const {
    const u32 in_shorter_tables = (n_rows(steps) - n_cells) / (kOrder - 1);
    return first + (kSums * in_shorter_tables + sum * n_rows(steps)) * kTerms;
  }
};

}  // namespace chaos
