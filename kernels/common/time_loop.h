// The time loop: when each thing happens to a trajectory.
//
// Platform, in cpu/loop.h or cuda/loop.h, derives from it and shapes the inner loop with:
//   advance_towards(stop)  takes some steps, but none past `stop`, as advance_to_event does
//   take_steps(count)      takes so many from `step` on, between which nothing periodic is due

namespace chaos {

template <class Platform>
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
      NO_UNROLL while (step < stop) {
        if (own.is_over(launch, step)) step = stop;
        else platform().advance_towards(stop);
      }
      if (kFloats > 0 && step == last_point) own.check_escape(launch);
      if (step == launch.burn_in) own.clear(launch);
      if (step == checkpoint) own.report(launch, reached++);
    }
    own.store(launch);
  }

 protected:
  const Launch& launch;
  Trajectory& own;
  u64 step = launch.begin;
  u32 phase = 0;  // step mod kPeriod

  // Takes the steps up to the next periodic event, or to `stop`, and does what is then due.
  LATE_INLINE void advance_to_event(u64 stop) {
    const u32 count = until_event(until_flush(stop));
    take_run(phase, count), finish_run(count);
  }

  LATE_INLINE u32 until_flush(u64 stop) const {
    const u32 steps = kFlushInterval - phase % kFlushInterval;
    return stop - step < steps ? u32(stop - step) : steps;
  }

  // A run of `count` steps from phase `from`, with the resyncs before it and the refills after it.
  LATE_INLINE void take_run(u32 from, u32 count) {
    bool resync_follows = false;
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      const Angle& spec = kAngleTable[a];
      if (spec.resync_interval == 1) {
        if (from % spec.refill_interval == 0) own.begin_interval(a);
      } else {
        const bool is_halfway = from % spec.refill_interval != 0;
        if (from % spec.resync_interval == 0) own.resync(a, is_halfway, own.common.slot);
        resync_follows |= (from + count) % spec.resync_interval == 0;
      }
    }
    own.begin_segment(launch);
    if (kQuickNoise && from == 0) own.seed_quick_noise(launch, step);
    platform().take_steps(count);
    if (resync_follows) own.end_segment(launch);
    step += count;
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      const u32 interval = kAngleTable[a].refill_interval;
      if ((from + count) % interval == 0) own.refill(launch, a, step / interval - 1);
    }
  }

  // Moves the phase on past a run, and does what is due there.
  LATE_INLINE void finish_run(u32 count) {
    kick_and_flush(phase += count);
    if (phase == kPeriod) phase = 0;
  }

  LATE_INLINE void kick_and_flush(u32 at_phase) {
    constexpr bool kSkipsPeriods = kKickInterval > kPeriod;
    if constexpr (kKickInterval > 1) {
      const u32 count = kSkipsPeriods ? u32(step) : at_phase;
      if (count % (kKickInterval + !kKickInterval) == 0) own.kick(launch, step);
    }
    if (at_phase % kFlushInterval == 0) own.flush(launch, step);
    if (kSkipsPeriods && at_phase == kPeriod) own.prepare(launch);  // as a new launch would
  }

 private:
  LATE_INLINE Platform& platform() { return static_cast<Platform&>(*this); }

  LATE_INLINE u32 until_event(u32 steps) const {
    const auto shorten = [&](u32 interval) {
      const u32 left = interval - phase % interval;
      if (left < steps) steps = left;
    };
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      const Angle& spec = kAngleTable[a];
      shorten(spec.resync_interval > 1 ? spec.resync_interval : spec.refill_interval);
    }
    if (kKickInterval > 1) shorten(kKickInterval);
    if (STATISTIC::kLongestRun > 0) shorten(STATISTIC::kLongestRun);
    return steps;
  }
};

}  // namespace chaos
