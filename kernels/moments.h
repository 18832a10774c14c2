// Central moments of the readings, merged by Pebay's formulas (Sandia report 2008-6212).
//
// Tiles merge up a binary tree fixed by the trajectory numbers. _backends/moments.py continues that
// tree with the same operations in the same order, so chunk sizes change no bit of the result.

namespace chaos {

struct Moments {
  double count, mean, m2, m3, m4;
};

INLINE Moments merge(const Moments& a, const Moments& b) {
  const double count = a.count + b.count, divisor = count > 0 ? count : 1;
  const double fa = a.count / divisor, fb = b.count / divisor;
  const double gap = b.mean - a.mean, gap2 = gap * gap, between = gap2 * (a.count * fb);
  return {
      count,
      a.mean + gap * fb,
      a.m2 + b.m2 + between,
      a.m3 + b.m3 + between * gap * (fa - fb) + 3 * gap * (fa * b.m2 - fb * a.m2),
      a.m4 + b.m4 + between * gap2 * (fa * fa - fa * fb + fb * fb) +
          6 * gap2 * (fa * fa * b.m2 + fb * fb * a.m2) + 4 * gap * (fa * b.m3 - fb * a.m3),
  };
}

// In order, leaving out the NaNs of lost trajectories.
INLINE Moments moments_of(const double* readings, int n) {
  int count = 0;
  double sum = 0, m2 = 0, m3 = 0, m4 = 0;
  for (int i = 0; i < n; ++i) {
    if (!is_nan(readings[i])) ++count, sum += readings[i];
  }
  const double mean = count > 1 ? sum / count : sum;
  for (int i = 0; i < n; ++i) {
    if (is_nan(readings[i])) continue;
    const double gap = readings[i] - mean, square = gap * gap;
    m2 += square, m3 = fma(square, gap, m3), m4 = fma(square, square, m4);
  }
  return {double(count), mean, m2, m3, m4};
}

// A sweep's values and the tiles cut a batch into pieces. The first of a value is its head,
// where its total ends up. Any other piece begins a tile.
struct Pieces {
  Batch batch;
  u64 n_rows;      // checkpoints * kReadings
  Moments* heads;  // (values, rows)
  Moments* tails;  // (place_of_tail, rows)

  INLINE u64 n_tiles() const { return (batch.count + kTile - 1) / kTile; }

  // Where the piece of `value` that begins at `column` ends.
  INLINE u64 end_of(u64 value, u64 column) const {
    const u64 tile_end = (column / kTile + 1) * kTile, value_end = batch.start_of(value + 1);
    return tile_end < value_end ? tile_end : value_end;
  }

  INLINE Moments* tail(u64 tile) const { return tails + place_of_tail(tile) * n_rows; }

  // The rows of the piece of `value` that holds `column`, or of its head if that is earlier.
  INLINE Moments* at(u64 value, u64 column) const {
    return column <= batch.start_of(value) ? heads + value * n_rows : tail(column / kTile);
  }

  // One node of the tree: what begins at tile `right` joins what begins `stride` tiles before it.
  INLINE void join(u64 right, u64 stride, u64 first_row, u64 end_row) const {
    const u64 value = batch.value_of(right * kTile);
    if (batch.start_of(value) == right * kTile) return;
    Moments* const left = at(value, (right - stride) * kTile);
    for (u64 row = first_row; row < end_row; ++row) {
      left[row] = merge(left[row], tail(right)[row]);
    }
  }
};

}  // namespace chaos
