// The time loop: when each thing happens to a trajectory.

namespace chaos {

class TimeLoop {
 public:
  INLINE TimeLoop(const Launch& launch, Trajectory& own) : launch(launch), own(own) {}

  INLINE void run(u64 column) {
    own.load(launch, column);
    const u64 last_point = launch.total - 1;
    for (u64 reached = 0; step < launch.end;) {
      const u64 checkpoint = reached < launch.n_checkpoints ? launch.checkpoints[reached] : ~0ull;
      u64 stop = checkpoint < launch.end ? checkpoint : launch.end;
      if (step < launch.burn_in && launch.burn_in < stop) stop = launch.burn_in;
      if (kFrees > 0 && step < last_point && last_point < stop) stop = last_point;
      advance_to(stop);
      if (kFrees > 0 && step == last_point) own.look_for_escape(launch);
      if (step == launch.burn_in) close_leg(), own.clear(launch);
      if (step == checkpoint) own.report(launch, reached++);
    }
    own.store(launch);
  }

 private:
  static constexpr bool kUnrolled = kOnDevice && kUnrollPeriod;

  const Launch& launch;
  Trajectory& own;
  u64 step = launch.begin;
  u32 phase = 0;  // step mod kPeriod
  bool leg_is_open = false;

  INLINE void advance_to(u64 stop) {
    NO_UNROLL while (step < stop) {
      if (own.is_over(launch, step)) {
        step = stop;
      } else if (kUnrolled && phase == 0 && stop - step >= kPeriod) {
        leg_is_open = false;  // as it is; this tells the compiler
        if constexpr (kUnrolled) run_unrolled<0, kPeriod>();
      } else {
        const u32 quiet = steps_to_next_event();
        const u32 steps = stop - step < quiet ? u32(stop - step) : quiet;
        run_steps(phase, steps);
        phase = phase + steps == kPeriod ? 0 : phase + steps;
      }
    }
  }

  // With the phase known at compile time, nothing is left of the bookkeeping. A template, because
  // an unroll pragma is only a hint.
  template <u32 kFrom, u32 kTo>
  INLINE void run_unrolled() {
    if constexpr (kTo - kFrom == 1) {
      run_steps(kFrom, 1);
    } else {
      run_unrolled<kFrom, (kFrom + kTo) / 2>();
      run_unrolled<(kFrom + kTo) / 2, kTo>();
    }
  }

  INLINE u32 steps_to_next_event() const {
    u32 steps = kFlushInterval - phase % kFlushInterval;
    const auto shorten = [&](u32 interval) {
      const u32 left = interval - phase % interval;
      if (left < steps) steps = left;
    };
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      shorten(kAngleTable[a].leg > 1 ? kAngleTable[a].leg : kAngleTable[a].block);
    }
    if (kKickInterval > 1) shorten(kKickInterval);
    if (STATISTIC::kLongestRun > 0) shorten(STATISTIC::kLongestRun);
    return steps;
  }

  INLINE void close_leg() {
    if (leg_is_open) own.close_leg(launch);
    leg_is_open = false;
  }

  // Takes `steps` steps from phase `from`. Periodic events may fall only at the two ends.
  INLINE void run_steps(u32 from, u32 steps) {
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      const Angle& spec = kAngleTable[a];
      if (spec.leg == 1) {
        if (from % spec.block == 0) own.open_block(a);
      } else if (from % spec.leg == 0) {
        close_leg();
        own.anchor(a, from % spec.block != 0);
      }
    }
    if (!leg_is_open) own.open_leg(launch);
    leg_is_open = true;
    if (kQuickNoise && from % kFlushInterval == 0) own.seed_quick_noise(launch, step);

    own.take_steps(launch, step, steps);
    step += steps;

    const u32 to = from + steps;
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      if (to % kAngleTable[a].block == 0) own.close_block(launch, step, a);
    }
    if constexpr (kKickInterval > 1) {
      if (to % (kKickInterval + !kKickInterval) == 0) own.kick(launch, step);
    }
    if (to % kFlushInterval == 0) close_leg(), own.flush(launch, step);
  }
};

}  // namespace chaos
