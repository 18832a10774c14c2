// Central moments of the readings, merged by Pebay's formulas (Sandia report 2008-6212).
//
// Each tile of kTile trajectories is reduced alone, and tiles merge up a binary tree that is fixed
// by the trajectory numbers. _backends/moments.py continues that tree with the same operations in
// the same order, so the sizes of batches change no bit of the result.

namespace chaos {

// T is a double, or a vector of them with the moments of neighbouring rows.
template <class T>
struct Moments {
  T count, mean, m2, m3, m4;
};

template <class T>
INLINE Moments<T> merge(const Moments<T>& a, const Moments<T>& b) {
  const T count = a.count + b.count, divisor = count > 0 ? count : count + 1;
  const T fa = a.count / divisor, fb = b.count / divisor;
  const T gap = b.mean - a.mean, gap2 = gap * gap, between = gap2 * (a.count * fb);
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
INLINE Moments<double> moments_of(const double* readings, int n) {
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

// The moments of some trajectories, as (fields, rows).
struct Piece {
  static constexpr int kFields = 5;
  double* table;
  u64 n_rows;

  template <class T>
  INLINE Moments<T> get(u64 row) const {
    const auto field = [&](int i) { return load_numbers<T>(table + i * n_rows + row); };
    return {field(0), field(1), field(2), field(3), field(4)};
  }

  template <class T>
  INLINE void set(u64 row, const Moments<T>& to) const {
    const T field[] = {to.count, to.mean, to.m2, to.m3, to.m4};
    UNROLL for (int i = 0; i < kFields; ++i) store_numbers(table + i * n_rows + row, field[i]);
  }

  template <class T>
  INLINE void absorb(const Piece& later, u64 row) const {
    set(row, merge(get<T>(row), later.get<T>(row)));
  }
};

// A batch is cut into pieces wherever a tile or a value of the sweep begins. A value's first piece
// is its head, and the others are tails, which are merged into the head in the end.
struct Pieces {
  Batch batch;
  u64 n_rows;     // checkpoints * kReadings
  double* heads;  // by value
  double* tails;  // by place_of_tail

  INLINE u64 n_tiles() const { return (batch.count + kTile - 1) / kTile; }

  // Where the piece of `value` that begins at `column` ends.
  INLINE u64 end_of(u64 value, u64 column) const {
    const u64 tile_end = (column / kTile + 1) * kTile, value_end = batch.start_of(value + 1);
    return tile_end < value_end ? tile_end : value_end;
  }

  INLINE Piece piece(double* all, u64 i) const {
    return {all + i * Piece::kFields * n_rows, n_rows};
  }
  INLINE Piece tail(u64 tile) const { return piece(tails, place_of_tail(tile)); }

  // The piece of `value` that holds `column`, or its head if that is earlier.
  INLINE Piece at(u64 value, u64 column) const {
    return column <= batch.start_of(value) ? piece(heads, value) : tail(column / kTile);
  }

  // One node of the tree: what begins at tile `right` joins what begins `stride` tiles before it.
  template <class Absorb>
  INLINE void join(u64 right, u64 stride, Absorb absorb) const {
    const u64 value = batch.value_of(right * kTile);
    if (batch.start_of(value) == right * kTile) return;
    absorb(at(value, (right - stride) * kTile), tail(right));
  }
};

}  // namespace chaos
