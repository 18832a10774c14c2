// The GPU's entry points. Every block has kTile threads. Threads past the last trajectory run
// along on zeros, since all must reach each barrier.

namespace chaos {

// Replaces each value by its sum over the block, added in a fixed order.
template <int kValues>
INLINE void sum_over_block(double (&values)[kValues]) {
  __shared__ double partial[kValues][kTile];
  const int thread = threadIdx.x;
  UNROLL for (int v = 0; v < kValues; ++v) partial[v][thread] = values[v];
  __syncthreads();
  UNROLL for (int half = kTile / 2; half > 0; half /= 2) {
    if (thread < half) {
      UNROLL for (int v = 0; v < kValues; ++v) partial[v][thread] += partial[v][thread + half];
    }
    __syncthreads();
  }
  // No barrier follows: the callers below meet one before they write here again.
  UNROLL for (int v = 0; v < kValues; ++v) values[v] = partial[v][0];
}

INLINE void reduce_tile(Moments* tile, double deviation, bool kept, bool frozen) {
  const int count = __syncthreads_count(kept);
  const int n_frozen = kFrees > 0 ? __syncthreads_count(kept && frozen) : 0;
  double sum[] = {kept ? deviation : 0};
  sum_over_block(sum);
  const double mean = count > 0 ? sum[0] / count : 0;
  const double gap = kept ? deviation - mean : 0, square = gap * gap;
  double central[] = {square, square * gap, square * square};
  sum_over_block(central);
  if (threadIdx.x == 0) {
    *tile = {double(count), mean, central[0], central[1], central[2], double(n_frozen)};
  }
}

INLINE u64 own_column() { return u64(blockIdx.x) * kTile + threadIdx.x; }

extern "C" __global__ void __launch_bounds__(kTile)
start(u64* state, const double* constants, u64 key, u64 first, u64 count) {
  if (own_column() < count) start_trajectory(state, constants, key, first, count, own_column());
}

// One block for each tile. `tile_values` is (checkpoints * kSums, tiles) of Moments. Asking for
// just one resident block keeps the compiler from spilling registers to gain occupancy.
extern "C" __global__ void __launch_bounds__(kTile, 1)
advance(const u64* __restrict__ state_in, u64* __restrict__ state_out,
        const Scalar* __restrict__ constants, const u64* __restrict__ checkpoints,
        Scalar* __restrict__ recorded, double* __restrict__ tile_values, int n_checkpoints, u64 key,
        u64 first, u64 count, u64 begin, u64 end, u64 burn_in, double sum_factor, double centre,
        double unit) {
  const Launch launch{state_in, state_out, constants, checkpoints, recorded, n_checkpoints,
                      key, first, count, begin, end, burn_in, sum_factor, centre, unit};
  Moments* const tiles = reinterpret_cast<Moments*>(tile_values);
  Trajectory own;
  own.load(launch, own_column());
  TimeLoop(launch, &own, 1).run([&](int checkpoint, u64 step) {
    double deviation[kSums];
    own.read_sums(launch, Reading(launch, step), deviation);
    const bool frozen = own.frozen(launch) != 0;
    UNROLL for (int s = 0; s < kSums; ++s) {
      const bool kept = own_column() < count && deviation[s] == deviation[s];
      Moments* const tile = tiles + u64(checkpoint * kSums + s) * gridDim.x + blockIdx.x;
      reduce_tile(tile, deviation[s], kept, frozen);
    }
  });
  own.store(launch);
}

// One block for each row of `tile_values`.
extern "C" __global__ void __launch_bounds__(kTile)
merge_tiles(double* tile_values, double* merged, u64 /*n_reports*/, u64 n_tiles) {
  Moments* const tiles = reinterpret_cast<Moments*>(tile_values) + blockIdx.x * n_tiles;
  for (u64 stride = 1; stride < n_tiles; stride *= 2) {
    merge_level(tiles, n_tiles, stride, threadIdx.x, kTile);
    __syncthreads();
  }
  if (threadIdx.x == 0) reinterpret_cast<Moments*>(merged)[blockIdx.x] = tiles[0];
}

}  // namespace chaos
