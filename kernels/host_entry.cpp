// The CPU's entry points, called through ctypes with the same arguments as the GPU's.

namespace chaos {

constexpr int kPacks = kTile / kLanes;

// What one tile reports for one sum at one checkpoint.
struct Reported {
  Wide deviation[kPacks];
  Wide frozen[kFrees > 0 ? kPacks : 1];
};

INLINE double sum_lanes(const Wide& value) {
  Wide::Vector sum = value.vector[0];
  UNROLL for (int i = 1; i < Wide::kVectors; ++i) sum += value.vector[i];
  double total = 0;
  UNROLL for (int i = 0; i < Wide::kWidth; ++i) total += sum[i];
  return total;
}

// Lost trajectories are NaN, and left out.
static Moments tile_moments(const Reported& reported, int n_packs) {
  Wide count(0), sum(0), m2(0), m3(0), m4(0), frozen(0);
  for (int p = 0; p < n_packs; ++p) {
    const Wide value = reported.deviation[p];
    const auto kept = value == value;
    count = count + select(kept, Wide(1), Wide(0));
    sum = sum + select(kept, value, Wide(0));
    if (kFrees > 0) frozen = frozen + select(kept, reported.frozen[p], Wide(0));
  }
  const double n = sum_lanes(count), mean = n > 0 ? sum_lanes(sum) / n : 0;
  for (int p = 0; p < n_packs; ++p) {
    const Wide value = reported.deviation[p];
    const Wide gap = select(value == value, value - Wide(mean), Wide(0)), square = gap * gap;
    m2 = m2 + square;
    m3 = fma(square, gap, m3);
    m4 = fma(square, square, m4);
  }
  return {n, mean, sum_lanes(m2), sum_lanes(m3), sum_lanes(m4), sum_lanes(frozen)};
}

static NOINLINE void run_pack(const Launch launch, u64 column, Reported* reported, int pack) {
  Wide absent(0);  // NaN in the lanes past the last trajectory
  for (u64 i = launch.count - column; i < kLanes; ++i) {
    absent.vector[i / Wide::kWidth][i % Wide::kWidth] = NAN;
  }
  Trajectory(launch, column).run([&](int index, const Wide& deviation, const Real& frozen) {
    reported[index].deviation[pack] = deviation + absent;
    if (kFrees > 0) reported[index].frozen[pack] = widen(frozen);
  });
}

// Each returns 0, or 1 when memory ran out.

extern "C" int start(u64* state, const double* constants, u64 key, u64 first, u64 count) {
  for (u64 column = 0; column < count; column += kLanes) {
    start_trajectory(state, constants, key, first, count, column);
  }
  return 0;
}

extern "C" int advance(const u64* state_in, u64* state_out, const Scalar* constants,
                       const u64* checkpoints, Scalar* recorded, double* tile_values,
                       int n_checkpoints, u64 key, u64 first, u64 count, u64 begin, u64 end,
                       u64 burn_in, double centre, double unit) {
  const Launch launch{state_in, state_out, constants, checkpoints, recorded, n_checkpoints, key,
                      first,    count,     begin,     end,         burn_in,  centre,        unit};
  const u64 n_reports = u64(n_checkpoints) * kSums, n_tiles = (count + kTile - 1) / kTile;
  Moments* const tiles = reinterpret_cast<Moments*>(tile_values);
  auto* const reported =
      static_cast<Reported*>(aligned_alloc(alignof(Reported), sizeof(Reported) * (n_reports + 1)));
  if (!reported) return 1;
  for (u64 tile = 0; tile < n_tiles; ++tile) {
    int n_packs = 0;
    for (u64 column = tile * kTile; column < count && n_packs < kPacks; column += kLanes) {
      run_pack(launch, column, reported, n_packs++);
    }
    for (u64 r = 0; r < n_reports; ++r) {
      tiles[r * n_tiles + tile] = tile_moments(reported[r], n_packs);
    }
  }
  free(reported);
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
