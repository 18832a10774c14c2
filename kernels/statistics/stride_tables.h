// The tables of strides.h, from _optimize/strides/tables.py. Each row serves one cell of angles. It
// is a polynomial in the place within that cell, from 0 to 1, with power k at kPosition[k].

namespace chaos {

constexpr u32 kRefill = kAngleTable[0].refill_interval;

// The powers of p, which turn the angle at a refill into that of each later step.
struct Factors {
  u32 at[kRefill];
  constexpr INLINE Factors() : at{1} {
    for (u32 i = 1; i < kRefill; ++i) at[i] = at[i - 1] * kOrder;
  }
};
TABLE Factors kFactors;

// One table for each length of stride, from 1 up. `steps` is how many are left to look up; it
// chooses the longest stride that fits.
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
