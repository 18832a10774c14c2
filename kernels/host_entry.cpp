// The CPU's entry points, called through ctypes.

#ifdef _WIN32
#define ENTRY extern "C" __declspec(dllexport)
#ifdef WITHOUT_RUNTIME  // see _backends/cpu/compiler.py
extern "C" int DllMainCRTStartup(void*, unsigned, void*) { return 1; }
#endif
#else
#define ENTRY extern "C" __attribute__((visibility("default")))
#endif

namespace chaos {

static_assert(kTile % kLanes == 0);

template <class T, int kBytes>
struct VectorOf {
  typedef T Type __attribute__((vector_size(kBytes)));
};

template <class Vector>
INLINE double across(const Vector& lanes) {
  if constexpr (sizeof lanes == 2 * sizeof(double)) {
    return lanes[0] + lanes[1];
  } else {
    typename VectorOf<double, sizeof lanes / 2>::Type half[2];
    __builtin_memcpy(half, &lanes, sizeof lanes);
    return across(half[0] + half[1]);
  }
}

constexpr int kTileVectors = kTile / Wide::kWidth;

INLINE const Wide::Unaligned* vectors_of(const double* readings) {
  return reinterpret_cast<const Wide::Unaligned*>(readings);
}

INLINE double tile_mean(const double* readings) {
  Wide::Vector sum[2] = {vectors_of(readings)[0], vectors_of(readings)[1]};
  UNROLL for (int v = 2; v < kTileVectors; ++v) sum[v % 2] += vectors_of(readings)[v];
  return across(sum[0] + sum[1]) / kTile;
}

// moments_of for a whole tile without losses, in vectors.
INLINE Moments<double> tile_moments(const double* readings, double mean) {
  Wide::Vector m2 = {}, m3 = {}, m4 = {};
  UNROLL for (int v = 0; v < kTileVectors; ++v) {
    const Wide::Vector gap = vectors_of(readings)[v] - mean, square = gap * gap;
    m2 += square, m3 = fused(square, gap, m3), m4 = fused(square, square, m4);
  }
  return {kTile, mean, across(m2), across(m3), across(m4)};
}

// While the tile's readings are still in the cache.
NOINLINE void reduce_tile(const Launch& launch, const Pieces& pieces, u64 column) {
  const u64 end = column + kTile < launch.batch.count ? column + kTile : launch.batch.count;
  const u64 width = launch.readings_width;
  for (u64 value = launch.batch.value_of(column); column < end; ++value) {
    const int n = int(pieces.end_of(value, column) - column);
    const double* readings = launch.readings + (kKeepsReadings ? column : column % kTile);
    const Piece piece = pieces.at(value, column);
    // The means come first, so that the processor has other rows to work on while it waits.
    double* const means = piece.table;  // as scratch space
    for (u64 row = 0; n == kTile && row < pieces.n_rows; ++row) {
      means[row] = tile_mean(readings + row * width);
    }
    for (u64 row = 0; row < pieces.n_rows; ++row, readings += width) {
      const bool whole = n == kTile && !is_nan(means[row]);
      piece.set(row, whole ? tile_moments(readings, means[row]) : moments_of(readings, n));
    }
    column += n;
  }
}

NOINLINE void absorb_rows(Piece left, Piece later) {
  constexpr int kWidth = Wide::kWidth;
  u64 row = 0;
  for (; row + kWidth <= left.n_rows; row += kWidth) left.absorb<Wide::Vector>(later, row);
  for (; row < left.n_rows; ++row) left.absorb<double>(later, row);
}

ENTRY void start(u64* state, const double* constants, const Stream* streams, u64 first, u64 count,
                 u64 per_value) {
  for (u64 column = 0; column < count; column += kLanes) {
    start_trajectory(state, constants, streams, {first, count, per_value}, column);
  }
}

// The caller provides a trajectory's memory, since a large one would overflow a thread's stack.
ENTRY u64 workspace_bytes() { return sizeof(Trajectory); }

// The GPU's advance, reduce_tiles and merge_tiles in one.
ENTRY void advance(const u64* state_in, u64* state_out, const Scalar* __restrict constants,
                   const double* parameters, const Scalar* step_table, const Stream* streams,
                   const u64* checkpoints, const double* shares, double* readings, u64* tallies,
                   Scalar* recorded, u64 first, u64 count, u64 per_value, u64 n_checkpoints,
                   u64 begin, u64 end, u64 burn_in, u64 total, u64 grid_size, double* heads,
                   double* tails, Trajectory* __restrict workspace) {
  const Batch batch{first, count, per_value};
  const Launch launch{state_in, state_out, constants, parameters, step_table, streams, checkpoints,
                      shares, readings, tallies, recorded, batch, n_checkpoints, begin, end,
                      burn_in, total, grid_size, 1, kKeepsReadings ? count : kTile};
  const Pieces pieces{batch, n_checkpoints * kReadings, heads, tails};
  const u64 n_tiles = pieces.n_tiles();
  for (u64 tile = 0; tile < n_tiles; ++tile) {
    const u64 end_column = tile + 1 < n_tiles ? (tile + 1) * kTile : count;
    for (u64 column = tile * kTile; column < end_column; column += kLanes) {
      TimeLoop(launch, *workspace).run(column);
    }
    reduce_tile(launch, pieces, tile * kTile);
    // The nodes of the tree that this tile completes.
    for (u64 stride = 1; stride <= tile; stride *= 2) {
      if (tile & stride) pieces.join(tile & ~(stride - 1), stride, absorb_rows);
      else if (tile + 1 < n_tiles) break;
    }
  }
}

}  // namespace chaos
