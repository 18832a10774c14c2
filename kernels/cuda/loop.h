// The GPU's inner loop. A short step is unrolled, since the loop's own instructions would be a good
// part of it. _backends/cuda/source.py chooses how far.

namespace chaos {

struct DeviceLoop : TimeLoop<DeviceLoop> {
  INLINE DeviceLoop(const Launch& launch, Trajectory& own) : TimeLoop(launch, own) {}

  INLINE void advance_towards(u64 stop) {
    if (kUnrollPeriod && phase == 0 && stop - step >= kPeriod) {
      own.end_segment(launch);  // it has ended already, but the compiler has to be told
      if constexpr (kUnrollPeriod) take_unrolled<0, kUnrollPeriod ? kPeriod : 1>();
    } else {
      advance_to_event(stop);
    }
  }

  INLINE void take_steps(u32 count) {
    u64 next = step;
    NO_UNROLL for (u32 passes = count / kStepsPerPass; passes > 0; --passes) {
      UNROLL for (int i = 0; i < kStepsPerPass; ++i) take_step(next++);
    }
    if constexpr (kStepsPerPass > 1) {
      NO_UNROLL for (u32 rest = count % kStepsPerPass; rest > 0; --rest) take_step(next++);
    }
  }

  INLINE void take_step(u64 number) {
    Real* const slot = own.common.slot;
    const Real input = own.statistic.input(launch, number);
    Real value[kValues + !kValues];
    own.before_step(launch, number, slot);
    model::step(launch.constants, slot, &input, value);
    own.after_step(launch, number, slot, value);
  }

  // With the phase known at compile time, no test of what is due is left. It is a template because
  // an unroll pragma is only a hint.
  template <u32 kFrom, u32 kTo>
  INLINE void take_unrolled() {
    if constexpr (kTo - kFrom == 1) {
      take_run(kFrom, 1), kick_and_flush(kTo);
    } else {
      take_unrolled<kFrom, (kFrom + kTo) / 2>();
      take_unrolled<(kFrom + kTo) / 2, kTo>();
    }
  }
};

}  // namespace chaos
