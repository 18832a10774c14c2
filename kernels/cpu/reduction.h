// The moments of a tile's readings. A "row" is one reading at one checkpoint, for all the tile's
// trajectories, and each lane of a vector takes one row.

namespace chaos {

// Given kWidth vectors, lane i gets the sum over vector i.
template <int kCount = kWidth>
INLINE Vector sum_each(const Vector* vectors) {
  if constexpr (kCount == 1) {
    return *vectors;
  } else {
    const Vector a = sum_each<kCount / 2>(vectors), b = sum_each<kCount / 2>(vectors + kCount / 2);
    return shuffle(a, b, 2 * kLaneOffsets) + shuffle(a, b, 2 * kLaneOffsets + 1);
  }
}

// moments_of for up to kWidth rows of a whole tile. A row with a loss gets a NaN mean.
LATE_INLINE Moments<Vector> tile_moments(const double* readings, u64 pitch, int n_rows,
                                         Vector (&partial)[4][kWidth]) {
  const auto at = [&](int row, int i) { return load_numbers<Vector>(readings + row * pitch + i); };
  NO_UNROLL for (int row = 0; row < n_rows; ++row) {
    Vector sum = at(row, 0);
    UNROLL for (int i = kWidth; i < kTile; i += kWidth) sum += at(row, i);
    partial[0][row] = sum;
  }
  const Vector mean = sum_each(partial[0]) / kTile;
  NO_UNROLL for (int row = 0; row < n_rows; ++row) {
    Vector gap = mean[row] - at(row, 0), m2 = gap * gap, m3 = m2 * gap, m4 = m2 * m2;
    UNROLL for (int i = kWidth; i < kTile; i += kWidth) {
      gap = mean[row] - at(row, i);  // this way round, the load is part of the subtraction
      const Vector square = gap * gap;
      m2 += square, m3 = fused(square, gap, m3), m4 = fused(square, square, m4);
    }
    partial[1][row] = m2, partial[2][row] = m3, partial[3][row] = m4;
  }
  const Vector count = Vector{} + kTile;
  return {count, mean, sum_each(partial[1]), -sum_each(partial[2]), sum_each(partial[3])};
}

// From n readings in each row.
LATE_INLINE void reduce_piece(const double* readings, u64 pitch, int n, Piece piece) {
  Vector partial[4][kWidth] = {};
  NO_UNROLL for (u64 first = 0; first < piece.n_rows; first += kWidth) {
    const int n_rows = piece.n_rows - first < kWidth ? int(piece.n_rows - first) : kWidth;
    Moments<Vector> all{};
    all.mean += __builtin_nan("");  // such a row is taken on its own
    if (n == kTile) all = tile_moments(readings + first * pitch, pitch, n_rows, partial);
    if (n_rows == kWidth && !any_nonzero(Bits::Vector(all.mean != all.mean))) {
      piece.set(first, all);
      continue;
    }
    NO_UNROLL for (int i = 0; i < n_rows; ++i) {
      if (is_nan(all.mean[i])) {
        piece.set(first + i, moments_of(readings + (first + i) * pitch, n));
      } else {
        piece.set<double>(first + i, {kTile, all.mean[i], all.m2[i], all.m3[i], all.m4[i]});
      }
    }
  }
}

// While the tile's readings are still in the cache.
NOINLINE void reduce_tile(const Launch& launch, const Pieces& pieces, u64 column) {
  const u64 end = column + kTile < launch.batch.count ? column + kTile : launch.batch.count;
  for (u64 value = launch.batch.value_of(column); column < end; ++value) {
    const int n = int(pieces.end_of(value, column) - column);
    const double* readings = launch.readings + (kKeepsReadings ? column : column % kTile);
    reduce_piece(readings, launch.readings_width, n, pieces.at(value, column));
    column += n;
  }
}

NOINLINE void absorb_rows(Piece left, Piece later) {
  u64 row = 0;
  for (; row + kWidth <= left.n_rows; row += kWidth) left.absorb<Vector>(later, row);
  for (; row < left.n_rows; ++row) left.absorb<double>(later, row);
}

}  // namespace chaos
