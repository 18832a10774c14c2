// The CPU's entry points, called through ctypes.

#ifdef _WIN32
#define ENTRY extern "C" __declspec(dllexport) FLATTEN
#ifdef WITHOUT_RUNTIME  // see _backends/cpu/compiler.py
extern "C" int DllMainCRTStartup(void*, unsigned, void*) { return 1; }
#endif
#else
#define ENTRY extern "C" __attribute__((visibility("default"))) FLATTEN
#endif

namespace chaos {

static_assert(kTile % kLanes == 0);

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
                   const double* parameters, const Scalar* step_table, const u64* source_table,
                   const Stream* streams, const u64* checkpoints, const double* shares,
                   double* readings, u64* tallies, Scalar* recorded, u64 first, u64 count,
                   u64 per_value, u64 n_checkpoints, u64 begin, u64 end, u64 burn_in, u64 total,
                   u64 substeps, u64 grid_size, double* heads, double* tails,
                   Trajectory* __restrict workspace) {
  const Batch batch{first, count, per_value};
  const Launch launch{state_in, state_out, constants, parameters, step_table, source_table, streams,
                      checkpoints, shares, readings, tallies, recorded, batch, n_checkpoints, begin,
                      end, burn_in, total, substeps, grid_size, 1, kKeepsReadings ? count : kTile};
  const Pieces pieces{batch, n_checkpoints * kReadings, heads, tails};
  const u64 n_tiles = pieces.n_tiles();
  for (u64 tile = 0; tile < n_tiles; ++tile) {
    const u64 end_column = tile + 1 < n_tiles ? (tile + 1) * kTile : count;
    for (u64 column = tile * kTile; column < end_column; column += kLanes) {
      HostLoop(launch, *workspace).run(column);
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
