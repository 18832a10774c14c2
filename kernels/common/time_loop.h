// The time loop: when each thing happens to a trajectory.

namespace chaos {

class TimeLoop {
 public:
  LATE_INLINE TimeLoop(const Launch& launch, Trajectory& own) : launch(launch), own(own) {}

  LATE_INLINE void run(u64 column) {
    own.load(launch, column);
    const u64 last_point = launch.total - 1;
    for (u64 reached = 0; step < launch.end;) {
      const u64 checkpoint = reached < launch.n_checkpoints ? launch.checkpoints[reached] : ~0ull;
      u64 stop = checkpoint < launch.end ? checkpoint : launch.end;
      if (step < launch.burn_in && launch.burn_in < stop) stop = launch.burn_in;
      if (kFloats > 0 && step < last_point && last_point < stop) stop = last_point;
      advance_to(stop);
      if (kFloats > 0 && step == last_point) own.check_escape(launch);
      if (step == launch.burn_in) own.clear(launch);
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

  LATE_INLINE void advance_to(u64 stop) {
    NO_UNROLL while (step < stop) {
      if (own.is_over(launch, step)) {
        step = stop;
      } else if (kUnrolled && phase == 0 && stop - step >= kPeriod) {
        own.end_segment(launch);  // it is closed already, but the compiler has to be told
        if constexpr (kUnrolled) run_unrolled<0, kPeriod>();
      } else {
        const u32 most = until_flush(stop - step);
        if constexpr (kSharedResync > 0) {
          own.take_segments<kSharedResync>(launch, step, most), step += most, phase += most;
        } else {
          phase += take_run(phase, run_length(most));
        }
        end_run(phase);
        if (phase == kPeriod) phase = 0;
      }
    }
  }

  // With the phase known at compile time, nothing is left of the bookkeeping. A template, because
  // an unroll pragma is only a hint.
  template <u32 kFrom, u32 kTo>
  LATE_INLINE void run_unrolled() {
    if constexpr (kTo - kFrom == 1) {
      take_run(kFrom, 1), end_run(kTo);
    } else {
      run_unrolled<kFrom, (kFrom + kTo) / 2>();
      run_unrolled<(kFrom + kTo) / 2, kTo>();
    }
  }

  LATE_INLINE u32 until_flush(u64 most) const {
    const u32 steps = kFlushInterval - phase % kFlushInterval;
    return most < steps ? u32(most) : steps;
  }

  // To the next periodic event.
  LATE_INLINE u32 run_length(u32 steps) const {
    const auto shorten = [&](u32 interval) {
      const u32 left = interval - phase % interval;
      if (left < steps) steps = left;
    };
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      shorten(kAngleTable[a].resync_interval > 1 ? kAngleTable[a].resync_interval : kAngleTable[a].refill_interval);
    }
    if (kKickInterval > 1) shorten(kKickInterval);
    if (STATISTIC::kLongestRun > 0) shorten(STATISTIC::kLongestRun);
    return steps;
  }

  // Periodic events may fall only at the two ends of these steps.
  LATE_INLINE u32 take_run(u32 from, u32 steps) {
    bool resync_follows = false;
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      const Angle& spec = kAngleTable[a];
      if (spec.resync_interval == 1) {
        if (from % spec.refill_interval == 0) own.begin_interval(launch, a, step);
      } else {
        if (from % spec.resync_interval == 0) own.resync(a, from % spec.refill_interval != 0);
        resync_follows |= (from + steps) % spec.resync_interval == 0;
      }
    }
    own.begin_segment(launch);
    if (kQuickNoise && from == 0) own.seed_quick_noise(launch, step);
    own.take_steps(launch, step, steps);
    if (resync_follows) own.end_segment(launch);
    step += steps;
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      const u32 block = kAngleTable[a].refill_interval;
      if ((from + steps) % block == 0) own.refill(launch, a, step / block - 1);
    }
    return steps;
  }

  LATE_INLINE void end_run(u32 to) {
    constexpr bool kSkipsKicks = kKickInterval > kPeriod;
    if constexpr (kKickInterval > 1) {
      const u32 count = kSkipsKicks ? u32(step) : to;
      if (count % (kKickInterval + !kKickInterval) == 0) own.kick(launch, step);
    }
    if (to % kFlushInterval == 0) own.flush(launch, step);
    if (kSkipsKicks && to == kPeriod) own.prepare(launch);
  }
};

}  // namespace chaos
