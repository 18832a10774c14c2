// The GPU's entry points. Threads share no memory but the tallies, so there are no barriers.

namespace chaos {

#define ENTRY extern "C" __global__ void

ENTRY __launch_bounds__(kBlockThreads)
start(u64* state, const double* constants, const u64* streams, u64 first, u64 count,
      u64 per_value) {
  if (thread_number() >= count) return;
  start_trajectory(state, constants, reinterpret_cast<const Stream*>(streams),
                   {first, count, per_value}, thread_number());
}

// Asking for just one resident block keeps the compiler from spilling registers to gain occupancy.
ENTRY __launch_bounds__(kBlockThreads, 1)
advance(const u64* __restrict__ state_in, u64* __restrict__ state_out,
        const Scalar* __restrict__ constants, const double* __restrict__ parameters,
        const Scalar* __restrict__ step_table, const u64* __restrict__ source_table,
        const u64* __restrict__ streams, const u64* __restrict__ checkpoints,
        const double* __restrict__ shares, double* __restrict__ readings,
        u64* __restrict__ tallies, Scalar* __restrict__ recorded,
        u64 first, u64 count, u64 per_value, u64 n_checkpoints, u64 begin, u64 end, u64 burn_in,
        u64 total, u64 substeps, u64 grid_size, u64 n_copies) {
  if (thread_number() >= count) return;
  const Launch launch{state_in, state_out, constants, parameters, step_table, source_table,
                      reinterpret_cast<const Stream*>(streams), checkpoints, shares, readings,
                      tallies, recorded, {first, count, per_value}, n_checkpoints, begin, end,
                      burn_in, total, substeps, grid_size, n_copies, count};
  Trajectory own;
  DeviceLoop(launch, own).run(thread_number());
}

// One thread for each reading of each piece (see moments.h): first the heads, then the tiles.
ENTRY __launch_bounds__(kBlockThreads)
reduce_tiles(const double* readings, double* heads, double* tails, u64 n_rows, u64 first, u64 count,
             u64 per_value) {
  const Batch batch{first, count, per_value};
  const Pieces pieces{batch, n_rows, heads, tails};
  const u64 piece = thread_number() / n_rows, row = thread_number() % n_rows;
  const u64 n_heads = batch.n_values();
  if (piece >= n_heads + pieces.n_tiles()) return;
  const bool is_head = piece < n_heads;
  const u64 column = is_head ? batch.start_of(piece) : (piece - n_heads) * kTile;
  const u64 value = batch.value_of(column);
  if (!is_head && column == batch.start_of(value)) return;
  const int n = int(pieces.end_of(value, column) - column);
  pieces.at(value, column).set(row, moments_of(readings + row * count + column, n));
}

// One level of the merging tree, with a thread for each reading of each node.
ENTRY __launch_bounds__(kBlockThreads)
merge_tiles(double* heads, double* tails, u64 n_rows, u64 first, u64 count, u64 per_value,
            u64 stride) {
  const Pieces pieces{{first, count, per_value}, n_rows, heads, tails};
  const u64 right = (2 * (thread_number() / n_rows) + 1) * stride, row = thread_number() % n_rows;
  if (right >= pieces.n_tiles()) return;
  pieces.join(right, stride, [&](Piece left, Piece later) { left.absorb<double>(later, row); });
}

// Adds up the copies of the tallies, with one thread for each tally.
ENTRY __launch_bounds__(kBlockThreads)
add_copies(const u64* copies, u64* tallies, u64 size, u64 n_copies) {
  if (thread_number() >= size) return;
  u64 sum = 0;
  for (u64 copy = 0; copy < n_copies; ++copy) sum += copies[copy * size + thread_number()];
  tallies[thread_number()] = sum;
}

}  // namespace chaos
