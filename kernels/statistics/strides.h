// Running means of one solvable coordinate. The steps compute nothing: the sum over a stride of
// them is looked up from the angle, by strides_host.h or strides_device.h.

namespace chaos {

class Strides : public Hooks {
 public:
  static constexpr bool kAlwaysFinite = true;

  template <class Io> INLINE void exchange(Io& io, Core&) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].exchange(io);
  }

  INLINE void begin(const Launch& launch, Core&) {
    const double* const sizes = launch.parameters + 2 * kSums;
    tables = {launch.step_table, u32(sizes[0]), u32(sizes[1])}, passed = 0;
    EACH_SUM for (int s = 0; s < kSums; ++s) partial[s] = Real(0);
  }

  // The whole block will be added, so its uncounted steps are taken off beforehand.
  INLINE void clear(const Launch& launch, Core& core) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].clear(), partial[s] = Real(0);
    add_to_partial(core, 0, launch.burn_in % kBlock, -1);
  }

  INLINE void close_block(const Launch&, Core& core) {
    add_to_partial(core, passed, kBlock, 1), passed = 0;
  }

  INLINE void flush(const Launch&, Core&, u64) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].add(partial[s]), partial[s] = Real(0);
  }

  // `partial` takes only the usual strides, so checkpoints change no result. It goes to the nearest
  // end of one, since the tables for the few steps that are left are then small.
  INLINE void read(const Launch& launch, Core& core, u64 checkpoint, Wide* reading) {
    const u32 step = launch.checkpoints[checkpoint] % kBlock;
    u32 nearest = passed;
    NO_UNROLL while (nearest + tables.stride / 2 < step) nearest += tables.stride;
    if (nearest > kBlock) nearest = kBlock;
    const bool is_ahead = nearest > step;
    rest.find(tables, core.block_angle[0], is_ahead ? step : nearest, is_ahead ? nearest : step);
    if (passed < nearest) add_to_partial(core, passed, nearest, 1), passed = nearest;
    Real part[kSums];
    rest.add(tables, is_ahead ? -1 : 1, partial, part);
    EACH_SUM for (int s = 0; s < kSums; ++s) {
      reading[s] = centred_mean(launch, core, checkpoint, s, total[s], part[s]);
    }
  }

 private:
  Total total[kSums];
  Real partial[kSums];  // since the last flush
  u32 passed;           // the steps of this block that are in it
  Tables tables;
  Rows strides, rest;

  PERIODIC void add_to_partial(const Core& core, u32 from, u32 to, double sign) {
    strides.find(tables, core.block_angle[0], from, to);
    strides.add(tables, sign, partial, partial);
  }
};

}  // namespace chaos
