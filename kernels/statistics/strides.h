// Running means of one solvable coordinate. The steps compute nothing: the sum over a stride of
// them is looked up from the angle, by strides_host.h or strides_device.h.

namespace chaos {

class Strides : public Hooks {
 public:
  template <class Io> INLINE void exchange(Io& io, Core&) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].exchange(io);
  }

  INLINE void begin(const Launch& launch, Core&) {
    const double* const sizes = launch.parameters + 2 * kSums;
    tables = {launch.step_table, u32(sizes[0]), u32(sizes[1])}, passed = 0;
    EACH_SUM for (int s = 0; s < kSums; ++s) partial[s] = Real(0);
  }

  INLINE void clear(const Launch& launch, Core& core) {
    Real uncounted[kSums];
    sums_at(core, launch.burn_in % kBlock, uncounted);
    EACH_SUM for (int s = 0; s < kSums; ++s) {
      total[s].clear(), partial[s] = partial[s] - uncounted[s];
    }
  }

  INLINE void close_block(const Launch&, Core& core) {
    look_up(core, passed, kBlock, 1, partial), passed = 0;
  }

  INLINE void flush(const Launch&, Core&, u64) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].add(partial[s]), partial[s] = Real(0);
  }

  INLINE void read(const Launch& launch, Core& core, u64 checkpoint, Wide* reading) {
    Real part[kSums];
    sums_at(core, launch.checkpoints[checkpoint] % kBlock, part);
    EACH_SUM for (int s = 0; s < kSums; ++s) {
      reading[s] = centred_mean(launch, core, checkpoint, s, total[s], part[s]);
    }
  }

 private:
  Total total[kSums];
  Real partial[kSums];  // since the last flush
  u32 passed;           // the steps of this block that are in it
  Tables tables;
  Rows rows;

  // `partial` takes only the usual strides, so checkpoints change no result. It goes to the nearest
  // end of one, since the tables for the few steps that are left are then small.
  INLINE void sums_at(const Core& core, u32 step, Real* sums) {
    u32 nearest = passed;
    NO_UNROLL while (nearest + tables.stride / 2 < step) nearest += tables.stride;
    if (nearest > kBlock) nearest = kBlock;
    if (passed < nearest) look_up(core, passed, nearest, 1, partial), passed = nearest;
    const bool is_ahead = passed > step;
    look_up(core, is_ahead ? step : passed, is_ahead ? passed : step, is_ahead ? -1 : 1, sums);
  }

  // sums = partial ± these steps of the block.
  INLINE void look_up(const Core& core, u32 from, u32 to, double sign, Real* sums) {
    rows.add(tables, core.block_angle[0], from, to, sign, partial, sums);
  }
};

}  // namespace chaos
