// The state of a trajectory (on a CPU, of one in each lane) and all that can happen to it.
//
// Launches begin and end on multiples of kPeriod (the last may end anywhere). There every carry and
// flush has just happened, and a kick or `prepare`, so the whole state is these rows: Core::lost,
// each coordinate, the flags that keep whole numbers from being kicked, and the statistic's.

namespace chaos {

constexpr int kCoordinateRows = 1;

// Fills in the starting point, in a state that holds zeros.
INLINE void start_trajectory(u64* state, const double* constants, const Stream* streams,
                             const Batch& batch, u64 column) {
  Bits value, number;
  batch.identify(column, value, number);
  const auto row = [&](int coordinate) {
    return state + (kCoordinateRows + coordinate) * batch.count + column;
  };
  const u64 available = batch.count - column;
  NO_UNROLL for (int c = 0; c < kDimension; ++c) {
    Block random;
    fill(&random, streams[c], number, 0, 1);
    Bits start = random.first;
    if (kPlacesStarts) {
      Wide place = one_plus_turn(random.first) - Wide(1.0 - 0x1p-53);  // uniform in (0, 1)
      const Placed placed = model::place_start(constants, c, place);
      // A turn gives 52 bits; the rest are drawn.
      if (placed == kAsTurn) start = as_bits(place + Wide(1.0)) << 12 | random.second >> 52;
      if (placed == kAsPoint) start = as_bits(place);
    }
    store_lanes(row(c), available, start);
  }
}

class Trajectory {
 public:
  LATE_INLINE void load(const Launch& launch, u64 column) {
    core.column = column, core.leg_is_open = false;
    launch.batch.identify(column, core.value, number);
    core.tally.open(launch.tallies, launch.batch.n_values() * kTallies, launch.n_copies,
                    core.available(launch));
    EACH_COORDINATE for (int p = 0; p < kParameters; ++p) {
      core.slot[kSlots - kParameters + p] = narrow(core.parameter(launch, kFirstParameter + p));
    }
    exchange(Loader{launch.state_in + column, launch.batch.count, core.available(launch)});
    if (kFrees > 0 && launch.begin == 0) core.lost = core.lost * Wide(0);  // a second pass
    prepare(launch), statistic.begin(launch, core);
  }

  LATE_INLINE void prepare(const Launch& launch) {
    model::prepare(launch.constants, core.slot, nullptr, nullptr);
  }

  LATE_INLINE void store(const Launch& launch) {
    if (kFrees > 0 && launch.end == launch.total) tally_mishaps(launch);
    core.tally.close();
    exchange(Storer{launch.state_out + core.column, launch.batch.count, core.available(launch)});
  }

  // For an angle that is read at every step. The odd last bit keeps the points of a block off the
  // edges and the centre.
  LATE_INLINE void open_block(int a) { step_angle[a] = core.block_angle[a] | Bits(1); }

  // For any other angle, whose block has two legs unless no wave is read.
  LATE_INLINE void anchor(int a, bool second_leg) { anchor(a, second_leg, core.slot); }

  LATE_INLINE void close_block(const Launch& launch, u64 block, int a) {
    const Angle& spec = kAngleTable[a];
    const u64 factor = spec.block_factor;
    const int width = kIndependent ? 64 : carry_width(factor);
    const Bits random = draw(launch, block, spec.coordinate, spec.block, width);
    statistic.close_block(launch, core);
    UNROLL for (int g = 0; g < kGroups; ++g) {
      auto& angle = group(core.block_angle[a], g);
      const auto& drawn = group(random, g);
      angle = kIndependent ? drawn : times(angle, factor) + carry(drawn, factor);
    }
  }

  LATE_INLINE void seed_quick_noise(const Launch& launch, u64 step) {
    EACH_COORDINATE for (int f = 0; f < kFrees; ++f) {
      if (!kFreeTable[f].noisy) continue;
      const int c = kFreeTable[f].coordinate;
      quick_noise[f] = high_word(draw(launch, step / kPeriod, c, kPeriod, 32));
    }
  }

  // Steps without clamps are taken back if they needed one, so the orbits are the same.
  LATE_INLINE void take_steps(const Launch& launch, u64 from, u32 steps) {
    if constexpr (kTrusts) {
      if (try_steps<true>(launch, from, steps)) return;
    }
    try_steps<false>(launch, from, steps);
  }

  // Where all coordinates are angles with the same leg, nothing else happens before the next flush.
  // So the slots stay in registers, and the compiler drops the waves of a leg's last step unless
  // the statistic reads them. The steps may begin and end inside a leg.
  template <u32 kLeg>
  NOINLINE void take_legs(const Launch& launch, u64 from, u32 steps) {
    Real now[kSlots];
    UNROLL for (int i = 0; i < kSlots; ++i) now[i] = core.slot[i];
    u32 rest = kLeg - from % kLeg;
    if (rest < kLeg && !core.leg_is_open) statistic.open_leg(launch, now);
    core.leg_is_open = false;
    NO_UNROLL for (u64 leg = from / kLeg; steps > 0; ++leg) {
      if (rest == kLeg) {
        EACH_COORDINATE for (int a = 0; a < kAngles; ++a) anchor(a, leg % 2, now);
        statistic.open_leg(launch, now);
      }
      if (RARELY(steps < rest)) {
        repeat_step(launch, from, steps, now);
        UNROLL for (int i = kOwnSlots; i < kSlots - kParameters; ++i) core.slot[i] = now[i];
        core.leg_is_open = true;
        break;
      }
      repeat_step(launch, from, rest - 1, now);
      take_step(launch, from + rest - 1, now);
      statistic.close_leg(launch, now);
      if (leg % 2) {
        EACH_COORDINATE for (int a = 0; a < kAngles; ++a) close_block(launch, leg / 2, a);
      }
      from += rest, steps -= rest, rest = kLeg;
    }
    UNROLL for (int i = 0; i < kOwnSlots; ++i) core.slot[i] = now[i];
  }

  PERIODIC void kick(const Launch& launch, u64 step) { kick(launch, step, core.slot); }

  PERIODIC void flush(const Launch& launch, u64 step) {
    close_leg(launch), statistic.flush(launch, core, step);
    if (kFrees == 0 || step == launch.total) return;
    Real calm;
    model::calm(launch.constants, core.slot, nullptr, &calm);
    if (RARELY(any_below(calm, Scalar(1)))) attend(launch);
  }

  PERIODIC void attend(const Launch& launch) {
    look_for_escape(launch);
    if constexpr (kHasRestarts) {
      Real restarts;
      model::restart(launch.constants, core.slot, nullptr, &restarts);
      core.lost = core.lost + widen(restarts);
    }
  }

  // It covers the present point, so it is not for the point after the last, which nothing uses.
  PERIODIC void look_for_escape(const Launch& launch) {
    Real escaped;
    model::escape(launch.constants, core.slot, nullptr, &escaped);
    core.lost = core.lost + widen(escaped);
  }

  // Writes the statistic's readings, or NaN if the trajectory is lost. A launch ends with a
  // report, and if that one shows a new loss the others are not used.
  PERIODIC void report(const Launch& launch, u64 checkpoint) {
    const u64 step = launch.checkpoints[checkpoint];
    if (kFrees > 0 && step == launch.end && step < launch.total) look_for_escape(launch);
    Wide reading[kReadings];
    statistic.read(launch, core, checkpoint, reading);
    constexpr bool kMayLose = !STATISTIC::kAlwaysFinite;
    EACH_SUM for (int r = 0; r < kReadings * kMayLose; ++r) core.insist_finite(reading[r]);
    const u64 width = launch.readings_width;
    const u64 column = kOnDevice || kKeepsReadings ? core.column : core.column % kTile;
    double* const to = launch.readings + checkpoint * kReadings * width + column;
    EACH_SUM for (int r = 0; r < kReadings; ++r) {
      const Wide shown =
          kMayLose && kEscapesAreLosses ? nan_if_nan(core.lost, reading[r]) : reading[r];
      if (kKeepsReadings) store_lanes(to + r * width, core.available(launch), shown);
      else store_all_lanes(to + r * width, shown);
    }
  }

  PERIODIC void clear(const Launch& launch) { close_leg(launch), statistic.clear(launch, core); }
  LATE_INLINE void open_leg(const Launch& launch) {
    if (!core.leg_is_open) statistic.open_leg(launch, core.slot);
    core.leg_is_open = true;
  }
  LATE_INLINE void close_leg(const Launch& launch) {
    if (core.leg_is_open) statistic.close_leg(launch, core.slot);
    core.leg_is_open = false;
  }
  LATE_INLINE bool is_over(const Launch& launch, u64 step) const {
    return statistic.is_over(launch, core, step);
  }

 private:
  Core core;
  STATISTIC statistic;
  Bits number;  // among the trajectories of its value
  Bits step_angle[kAngles + !kAngles];
  Block held[kDimension][kHeldBlocks];
  Word quick_noise[kQuickNoise ? kFrees : 1];

  // Of draws that serve `interval` steps each.
  LATE_INLINE Bits draw(const Launch& launch, u64 index, int coordinate, int interval, int width) {
    const bool stale = index * interval <= launch.begin;
    return chaos::draw(launch.streams[coordinate], number, held[coordinate], stale, index,
                       (launch.end - 1) / interval, width);
  }

  LATE_INLINE void anchor(int a, bool second_leg, Real* now) {
    const Angle& spec = kAngleTable[a];
    Bits angle = core.block_angle[a];
    if (second_leg) angle = times(angle | Bits(1), spec.leg_factor);
    set_waves(spec, angle, now);
  }

  template <bool kTrusting>
  LATE_INLINE bool try_steps(const Launch& launch, u64 from, u32 steps) {
    constexpr int kCopied = kTrusting || (!kOnDevice && kSlots <= 16) ? kSlots : 0;
    Real copy[kCopied + 1];  // which the compiler can keep in registers
    Real* const now = kCopied ? copy : core.slot;
    UNROLL for (int i = 0; i < kCopied; ++i) copy[i] = core.slot[i];
    repeat_step<kTrusting>(launch, from, steps, now);
    if constexpr (kTrusting) {
      Real unclamped;
      model::unclamped(launch.constants, now, nullptr, &unclamped);
      if (RARELY(any_below(unclamped, Scalar(1)))) return false;
    }
    UNROLL for (int i = 0; i < kCopied - kParameters; ++i) core.slot[i] = copy[i];
    return true;
  }

  // Several steps a pass spare the loop's own instructions.
  template <bool kTrusting = false>
  LATE_INLINE void repeat_step(const Launch& launch, u64 from, u32 steps, Real* now) {
    constexpr bool kUsual = kTrusting == kTrusts;
    constexpr int kTogether = kUsual && kPairsSteps ? 2 : 1;
    constexpr int kPass = kUsual ? kStepsPerPass : 1;
    NO_UNROLL for (u32 passes = steps / kPass; passes > 0; --passes) {
      UNROLL for (int done = 0; done < kPass; done += kTogether, from += kTogether) {
        take_step<kTrusting, kTogether>(launch, from, now);
      }
    }
    if constexpr (kPass > 1) {  // a dead loop would still be inlined, which is slow
      NO_UNROLL for (u32 rest = steps % kPass; rest > 0; --rest) {
        take_step<kTrusting>(launch, from++, now);
      }
    }
  }

  // With whatever is due at every single step; if nothing is, it may take several together.
  template <bool kTrusting = false, int kSteps = 1>
  LATE_INLINE void take_step(const Launch& launch, u64 step, Real* now) {
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      if (kAngleTable[a].leg > 1) continue;
      set_waves(kAngleTable[a], step_angle[a], now);
      step_angle[a] = times(step_angle[a], kAngleTable[a].leg_factor);
    }
    Real value[kValues + !kValues];
    const auto routine = [&](auto* slot, auto* out) INLINE_LAMBDA {
      UNROLL for (int i = 0; i < kSteps; ++i) {
        const decltype(-*slot) in(statistic.input(launch, step + i));
        if constexpr (kTrusting) model::trusting_step(launch.constants, slot, &in, out);
        else model::step(launch.constants, slot, &in, out);
      }
    };
    constexpr int kFirstWatch = kSlots - kParameters - kWatches;
    run_on_lanes<kSlots, kFirstWatch, kTrusting ? kWatches : 0>(now, value, routine);
    statistic.take(launch, core, step, now, value);
    if (kKickInterval == 1) kick(launch, step + 1, now);
  }

  LATE_INLINE void kick(const Launch& launch, u64 step, Real* now) {
    Real noise[kFrees + !kFrees];
    EACH_COORDINATE for (int f = 0; f < kFrees; ++f) {
      if (!kFreeTable[f].noisy) continue;
#if SCALAR_BITS == 32
      if constexpr (kQuickNoise) {
        noise[f] = next_quick_noise(quick_noise[f]);
        continue;
      }
#endif
      const int coordinate = kFreeTable[f].coordinate, interval = kKickInterval + !kKickInterval;
      const Bits random = draw(launch, step / interval - 1, coordinate, interval, kNoiseBits);
      noise[f] = symmetric_noise(random, kNoiseBits);
    }
    model::kick(launch.constants, now, noise, nullptr);
  }

  LATE_INLINE void tally_mishaps(const Launch& launch) {
    const auto count = [&](int which, const Wide& amount) {
      core.tally.add(core.first_tally(launch) + Index(which),
                     to_integer(select(is_nan(core.lost), Wide(0), amount)));
    };
    if (kHasRestarts) count(kRestartTally, core.lost);
    if constexpr (kMayFreeze) {
      Real frozen;
      model::frozen(launch.constants, core.slot, nullptr, &frozen);
      count(kFrozenTally, widen(frozen));
    }
  }

  template <class Io>
  LATE_INLINE void exchange(Io io) {
    io(core.lost);
    EACH_COORDINATE for (int c = 0, a = 0; c < kDimension; ++c) {
      if (a < kAngles && kAngleTable[a].coordinate == c) io(core.block_angle[a++]);
      else io.real(core.slot[kFreeTable[c - a].slot]);
    }
    EACH_COORDINATE for (int f = 0; f < kFlags; ++f) io.real(core.slot[kFlagSlot[f]]);
    statistic.exchange(io, core);
  }
};

}  // namespace chaos
