// Running means of one solvable coordinate, from the tables of _optimize/strides. The steps compute
// nothing: the sum over a stride of them is looked up from the angle, by the platform's
// stride_rows.h.

namespace chaos {

class Strides : public Hooks {
 public:
  static constexpr bool kAlwaysFinite = true;

  template <class Io> INLINE void exchange(Io& io, Common&) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].exchange(io);
  }

  INLINE void begin(const Launch& launch, Common&) {
    const double* const sizes = launch.parameters + 2 * kSums;
    tables = {launch.step_table, u32(sizes[0]), u32(sizes[1])}, passed = 0;
    EACH_SUM for (int s = 0; s < kSums; ++s) partial[s] = Real(0);
  }

  // The whole refill interval will be added, so its steps within the burn-in are taken off now.
  INLINE void clear(const Launch& launch, Common& common) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].clear(), partial[s] = Real(0);
    add_to_partial(common, 0, launch.burn_in % kRefill, -1);
  }

  INLINE void before_refill(const Launch&, Common& common) {
    add_to_partial(common, passed, kRefill, 1), passed = 0;
  }

  INLINE void flush(const Launch&, Common&, u64) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].add(partial[s]), partial[s] = Real(0);
  }

  // A checkpoint must change no later result, so `partial` gets only whole strides, up to the end
  // of the nearest one. The few steps between that and the checkpoint are looked up apart.
  INLINE void read(const Launch& launch, Common& common, u64 checkpoint, Wide* reading) {
    const u32 step = launch.checkpoints[checkpoint] % kRefill;
    u32 nearest = passed;
    NO_UNROLL while (nearest + tables.stride / 2 < step) nearest += tables.stride;
    if (nearest > kRefill) nearest = kRefill;
    const bool is_ahead = nearest > step;
    rest.find(tables, common.refill_angle[0], is_ahead ? step : nearest, is_ahead ? nearest : step);
    if (passed < nearest) add_to_partial(common, passed, nearest, 1), passed = nearest;
    Real part[kSums];
    rest.add(tables, is_ahead ? -1 : 1, partial, part);
    EACH_SUM for (int s = 0; s < kSums; ++s) {
      reading[s] = centred_mean(launch, common, checkpoint, s, total[s], part[s]);
    }
  }

 private:
  Total total[kSums];
  Real partial[kSums];  // since the last flush
  u32 passed;           // how many steps of this refill interval `partial` holds
  Tables tables;
  Rows strides, rest;

  PERIODIC void add_to_partial(const Common& common, u32 from, u32 to, double sign) {
    strides.find(tables, common.refill_angle[0], from, to);
    strides.add(tables, sign, partial, partial);
  }
};

}  // namespace chaos
