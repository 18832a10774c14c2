// The time loop, for a crew of trajectories in lockstep: one on a GPU, a tile's packs on a CPU.
// There each kind of work goes round the whole crew before the next begins, so that the processor
// finds independent instructions close together.

#define EACH_MEMBER for (Trajectory* member = crew; member != crew_end; ++member)

namespace chaos {

class TimeLoop {
 public:
  INLINE TimeLoop(const Launch& launch, Trajectory* crew, int size)
      : launch(launch), crew(crew), crew_end(crew + size) {}

  // Runs the launch, and calls `report(checkpoint number, step)` at each checkpoint.
  template <class Report>
  INLINE void run(Report&& report) {
    for (int reached = 0; step < launch.end;) {
      const bool burning = step < launch.burn_in && launch.burn_in <= launch.end;
      const bool reporting = !burning && reached < launch.n_checkpoints;
      advance_to(burning ? launch.burn_in : reporting ? launch.checkpoints[reached] : launch.end);
      if (burning) EACH_MEMBER member->clear_sums(launch);
      if (reporting) report(reached++, step);
    }
  }

 private:
  static constexpr bool kUnrolled = kOnDevice && kUnrollPeriod;

  const Launch& launch;
  Trajectory* const crew;
  Trajectory* const crew_end;
  u64 step = launch.begin;
  u32 phase = 0;  // step mod kPeriod

  INLINE void advance_to(u64 stop) {
    while (step < stop) {
      if (kUnrolled && phase == 0 && stop - step >= kPeriod) {
        NO_UNROLL do {
          if constexpr (kUnrolled) run_unrolled<0, kPeriod>();
        } while (stop - step >= kPeriod);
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
    return steps;
  }

  INLINE void open_legs(u32 from) {
    int first = -1, last = -1;  // of the angles that are due an anchor
    EACH_COORDINATE for (int a = 0; kHasBoundary && a < kAngles; ++a) {
      if (kAngleTable[a].leg == 1 || from % kAngleTable[a].leg != 0) continue;
      if (first < 0) first = a;
      last = a;
    }
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      const Angle& spec = kAngleTable[a];
      if (spec.leg == 1) {
        if (from % spec.block == 0) EACH_MEMBER member->open_block(a);
      } else if (from % spec.block == 0) {
        anchor<false>(a, a == first, a == last);
      } else if (from % spec.leg == 0) {
        anchor<true>(a, a == first, a == last);
      }
    }
  }

  template <bool kSecondLeg>
  INLINE void anchor(int a, bool first, bool last) {
    EACH_MEMBER {
      if (first) member->restore_boundary(launch);
      member->anchor(a, kSecondLeg);
      if (last) member->remove_boundary(launch);
    }
  }

  // Takes `steps` steps from phase `from`. Periodic events may fall only at the two ends.
  INLINE void run_steps(u32 from, u32 steps) {
    open_legs(from);
    u32 left = steps;
    if constexpr (kBurst > 1) {
      for (; left >= kBurst; left -= kBurst, step += kBurst) {
        EACH_MEMBER member->take_steps<true>(launch, step, kBurst);
      }
    }
    if (left > 0) EACH_MEMBER member->take_steps<false>(launch, step, left);
    step += left;
    const u32 to = from + steps;
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      if (to % kAngleTable[a].block == 0) EACH_MEMBER member->close_block(launch, step, a);
    }
    if (kKickInterval > 1 && to % kKickInterval == 0) EACH_MEMBER member->kick(launch, step);
    if (to % kFlushInterval == 0) EACH_MEMBER member->flush(launch);
  }
};

}  // namespace chaos
