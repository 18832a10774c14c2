// The CPU's inner loop, shaped to keep the slots in registers. _backends/cpu/source.py chooses the
// constants by the size of the step.

namespace chaos {

// How many vectors a step runs on at a time. The processor still overlaps one part with the next,
// and the compiler needs so few registers that it neither spills nor copies them.
constexpr int kPartVectors = kVectorByVector ? 1 : kMayRunInParts ? 4 : 8;

// A vector that has no register is loaded and stored once for two steps. With more, the processor
// would no longer see far enough ahead to overlap the vectors.
constexpr bool kPairsSteps = kMayPairSteps && kCrowded && kVectorsInFlight == 8;

template <bool kUnclamped, class Routine>
INLINE void run_in_parts(Real* slot, Real* out, Routine routine) {
  if constexpr (kPartVectors < Real::kVectors) {
    UNROLL for (int v = 0; v < Real::kVectors; v += kPartVectors) {
      Lanes<Scalar, kPartVectors * Real::kWidth> part[kSlots];
      const auto at = [&](int s, int i) INLINE_LAMBDA -> Real::Vector& {
        // We only ask whether any lane has crossed a side, so all vectors share two accumulators.
        return slot[s].vector[kUnclamped && kVectorByVector && kIsExtreme[s] ? v % 2 : v + i];
      };
      UNROLL for (int s = 0; s < kSlots; ++s) {
        FOR_VECTORS(kPartVectors, part[s].vector[i] = at(s, i))
      }
      routine(part, part);  // such a step has no outputs
      UNROLL for (int s = 0; s < kSlots; ++s) {
        FOR_VECTORS(kPartVectors, at(s, i) = part[s].vector[i])
      }
    }
  } else {
    routine(slot, out);
  }
}

// kSteps may be more than 1 only if nothing is due between steps.
template <bool kUnclamped = false, int kSteps = 1>
LATE_INLINE void take_step(const Launch& launch, Trajectory& own, u64 step, Real* now) {
  own.before_step(launch, step, now);
  Real value[kValues + !kValues];
  run_in_parts<kUnclamped>(now, value, [&](auto* slot, auto* out) INLINE_LAMBDA {
    UNROLL for (int i = 0; i < kSteps; ++i) {
      const decltype(-*slot) in(own.statistic.input(launch, step + i));
      if constexpr (kUnclamped) model::unclamped_step(launch.constants, slot, &in, out);
      else model::step(launch.constants, slot, &in, out);
    }
  });
  own.after_step(launch, step, now, value);
}

template <bool kUnclamped = false>
LATE_INLINE void repeat_step(const Launch& launch, Trajectory& own, u64 from, u32 count,
                             Real* now) {
  constexpr int kTogether = kPairsSteps && kUnclamped == kHasUnclampedStep ? 2 : 1;
  NO_UNROLL for (u32 passes = count / kTogether; passes > 0; --passes, from += kTogether) {
    take_step<kUnclamped, kTogether>(launch, own, from, now);
  }
  if constexpr (kTogether > 1) {
    if (count % kTogether) take_step<kUnclamped>(launch, own, from, now);
  }
}

// Gives false, and changes nothing, if unclamped steps needed a clamp. See unclamped.py.
template <bool kUnclamped>
LATE_INLINE bool try_steps(const Launch& launch, Trajectory& own, u64 from, u32 count) {
  constexpr int kCopied = kUnclamped || kSlots <= 16 ? kSlots : 0;
  Real copy[kCopied + 1];  // which the compiler can keep in registers
  Real* const now = kCopied ? copy : own.common.slot;
  UNROLL for (int i = 0; i < kCopied; ++i) copy[i] = own.common.slot[i];
  repeat_step<kUnclamped>(launch, own, from, count, now);
  if constexpr (kUnclamped) {
    Real needed_no_clamp;
    model::needed_no_clamp(launch.constants, now, nullptr, &needed_no_clamp);
    if (RARELY(any_below(needed_no_clamp, Scalar(1)))) return false;
  }
  UNROLL for (int i = 0; i < kCopied - kParameters; ++i) own.common.slot[i] = copy[i];
  return true;
}

// Where all coordinates are angles with one resync interval, all steps up to the next flush are one
// call. The slots then stay in registers, and the compiler drops the points that a resync is about
// to replace, unless the statistic reads them. The steps may begin and end between resyncs.
template <u32 kInterval>
NOINLINE void take_segments(const Launch& launch, Trajectory& own, u64 from, u32 count) {
  Common& common = own.common;
  Real now[kSlots];
  const auto begin_segment = [&]() INLINE_LAMBDA {
    own.statistic.begin_segment(launch, now);
    // Or GCC carries what that hook shares with a step through the loop, and spills.
    UNROLL for (int i = kStatisticSlots; i < kSlots - kParameters; ++i) now[i] = opaque(now[i]);
  };
  UNROLL for (int i = 0; i < kSlots; ++i) now[i] = common.slot[i];
  u32 rest = kInterval - from % kInterval;
  if (rest < kInterval && !common.in_segment) begin_segment();
  common.in_segment = false;
  NO_UNROLL for (u64 n_resyncs = from / kInterval; count > 0; ++n_resyncs) {
    if (rest == kInterval) {
      EACH_COORDINATE for (int a = 0; a < kAngles; ++a) own.resync(a, n_resyncs % 2, now);
      begin_segment();
    }
    if (RARELY(count < rest)) {
      repeat_step(launch, own, from, count, now);
      UNROLL for (int i = kStatisticSlots; i < kSlots - kParameters; ++i) common.slot[i] = now[i];
      common.in_segment = true;
      break;
    }
    repeat_step(launch, own, from, rest - 1, now);
    take_step(launch, own, from + rest - 1, now);
    own.statistic.end_segment(launch, now);
    if (n_resyncs % 2) {
      EACH_COORDINATE for (int a = 0; a < kAngles; ++a) own.refill(launch, a, n_resyncs / 2);
    }
    from += rest, count -= rest, rest = kInterval;
  }
  UNROLL for (int i = 0; i < kStatisticSlots; ++i) common.slot[i] = now[i];
}

struct HostLoop : TimeLoop<HostLoop> {
  using TimeLoop::TimeLoop;

  LATE_INLINE void advance_towards(u64 stop) {
    if constexpr (kSharedResync > 0) {
      const u32 count = until_flush(stop);
      take_segments<kSharedResync + !kSharedResync>(launch, own, step, count);
      step += count, finish_run(count);
    } else {
      advance_to_event(stop);
    }
  }

  LATE_INLINE void take_steps(u32 count) {
    if constexpr (kHasUnclampedStep) {
      if (try_steps<kHasUnclampedStep>(launch, own, step, count)) return;
    }
    try_steps<false>(launch, own, step, count);
  }
};

}  // namespace chaos
