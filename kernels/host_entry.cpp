// The CPU's entry points, called through ctypes with the same arguments as the GPU's.

namespace chaos {

constexpr int kPacks = kTile / kLanes;

INLINE double sum_lanes(const Wide& value) {
  Wide::Vector sum = value.vector[0];
  UNROLL for (int i = 1; i < Wide::kVectors; ++i) sum += value.vector[i];
  double total = 0;
  UNROLL for (int i = 0; i < Wide::kWidth; ++i) total += sum[i];
  return total;
}

// Lost trajectories are NaN, and left out. They are rare, so we first try without looking for them.
template <bool kAnyLost = false>
static NOINLINE Moments tile_moments(const Wide (*deviations)[kSums], int s, const Wide* is_frozen,
                                     int n_packs) {
  const auto if_kept = [&](int p, const Wide& value) {
    return kAnyLost ? select(deviations[p][s] == deviations[p][s], value, Wide(0)) : value;
  };
  Wide count(0), sum(0), m2(0), m3(0), m4(0), frozen(0);
  for (int p = 0; p < n_packs; ++p) {
    count = count + if_kept(p, Wide(1));
    sum = sum + if_kept(p, deviations[p][s]);
    if (kFrees > 0) frozen = frozen + if_kept(p, is_frozen[p]);
  }
  const double n = kAnyLost ? sum_lanes(count) : n_packs * kLanes;
  const double mean = n > 0 ? sum_lanes(sum) / n : 0;
  if (!kAnyLost && mean != mean) return tile_moments<true>(deviations, s, is_frozen, n_packs);
  for (int p = 0; p < n_packs; ++p) {
    const Wide gap = if_kept(p, deviations[p][s] - Wide(mean)), square = gap * gap;
    m2 = m2 + square;
    m3 = fma(square, gap, m3);
    m4 = fma(square, square, m4);
  }
  return {n, mean, sum_lanes(m2), sum_lanes(m3), sum_lanes(m4), sum_lanes(frozen)};
}

// `moments` points at this tile's column of the (checkpoints * kSums, n_tiles) table.
INLINE void run_tile(const Launch& launch, u64 column, Trajectory* crew, Moments* moments,
                     u64 n_tiles) {
  const int count = launch.count - column < kTile ? launch.count - column : kTile;
  const int n_packs = (count + kLanes - 1) / kLanes;
  for (int p = 0; p < n_packs; ++p) crew[p].load(launch, column + p * kLanes);
  Wide absent(0);  // NaN in the last pack's lanes past the last trajectory
  for (int i = count - (n_packs - 1) * kLanes; i < kLanes; ++i) {
    absent.vector[i / Wide::kWidth][i % Wide::kWidth] = __builtin_nan("");
  }
  TimeLoop(launch, crew, n_packs).run([&](int checkpoint, u64 step) {
    const Reading reading(launch, step);
    Wide deviations[kPacks][kSums], frozen[kPacks];
    for (int p = 0; p < n_packs; ++p) {
      crew[p].read_sums(launch, reading, deviations[p]);
      if (kFrees > 0) frozen[p] = widen(crew[p].frozen(launch));
    }
    for (int s = 0; s < kSums; ++s) {
      deviations[n_packs - 1][s] = deviations[n_packs - 1][s] + absent;
      moments[(checkpoint * kSums + s) * n_tiles] = tile_moments(deviations, s, frozen, n_packs);
    }
  });
  for (int p = 0; p < n_packs; ++p) crew[p].store(launch);
}

// Each returns 0, or 1 when memory ran out.

extern "C" int start(u64* state, const double* constants, u64 key, u64 first, u64 count) {
  for (u64 column = 0; column < count; column += kLanes) {
    start_trajectory(state, constants, key, first, count, column);
  }
  return 0;
}

extern "C" int advance(const u64* state_in, u64* state_out, const Scalar* __restrict constants,
                       const u64* checkpoints, Scalar* recorded, double* tile_values,
                       int n_checkpoints, u64 key, u64 first, u64 count, u64 begin, u64 end,
                       u64 burn_in, double sum_factor, double centre, double unit) {
  const Launch launch{state_in, state_out, constants, checkpoints, recorded, n_checkpoints,
                      key, first, count, begin, end, burn_in, sum_factor, centre, unit};
  const u64 n_tiles = (count + kTile - 1) / kTile;
  // On the heap, since a thousand coordinates would overflow a thread's stack.
  auto* const crew =
      static_cast<Trajectory*>(aligned_alloc(alignof(Trajectory), kPacks * sizeof(Trajectory)));
  if (!crew) return 1;
  for (u64 tile = 0; tile < n_tiles; ++tile) {
    run_tile(launch, tile * kTile, crew, reinterpret_cast<Moments*>(tile_values) + tile, n_tiles);
  }
  free(crew);
  return 0;
}

extern "C" int merge_tiles(double* tile_values, double* merged, u64 n_reports, u64 n_tiles) {
  for (u64 r = 0; r < n_reports; ++r) {
    Moments* const tiles = reinterpret_cast<Moments*>(tile_values) + r * n_tiles;
    for (u64 stride = 1; stride < n_tiles; stride *= 2) merge_level(tiles, n_tiles, stride, 0, 1);
    reinterpret_cast<Moments*>(merged)[r] = tiles[0];
  }
  return 0;
}

}  // namespace chaos
