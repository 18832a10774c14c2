// The state of a trajectory, and all that can happen to it. time_loop.h says when.
//
// Launches begin and end on multiples of kPeriod steps, though a run's last may end anywhere. There
// all periodic work has just been done, so the whole state is the few rows that `exchange` lists.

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
    draw_block(random, streams[c], number, 0);
    Bits start = random.first;
    if (kPlacesStarts) {
      Wide place = one_plus_turn(random.first) - Wide(1.0 - 0x1p-53);  // uniform in (0, 1)
      const StartKind placed = model::place_start(constants, c, place);
      // A turn gives 52 bits; the rest are drawn.
      if (placed == kAsTurn) start = as_bits(place + Wide(1.0)) << 12 | random.second >> 52;
      if (placed == kAsPoint) start = as_bits(place);
    }
    store_lanes(row(c), available, start);
  }
}

class Trajectory {
 public:
  Common common;
  Source source;
  STATISTIC statistic;

  LATE_INLINE void load(const Launch& launch, u64 column) {
    common.column = column, common.in_segment = false;
    launch.batch.identify(column, common.value, common.number);
    common.tally.open(launch.tallies, launch.batch.n_values() * kTallies, launch.n_copies,
                      common.available(launch));
    EACH_COORDINATE for (int p = 0; p < kParameters; ++p) {
      common.slot[kSlots - kParameters + p] = narrow(common.parameter(launch, kFirstParameter + p));
    }
    exchange(Loader{launch.state_in + column, launch.batch.count, common.available(launch)});
    // a repeated chunk keeps its losses, not its restarts
    if (kFloats > 0 && launch.begin == 0) common.lost = common.lost * Wide(0);
    prepare(launch), forcing.begin(launch, common);
    source.begin(launch, common), statistic.begin(launch, common);
  }

  LATE_INLINE void prepare(const Launch& launch) {
    model::prepare(launch.constants, common.slot, nullptr, nullptr);
  }

  LATE_INLINE void store(const Launch& launch) {
    if (kFloats > 0 && launch.end == launch.total) tally_restarts_and_freezes(launch);
    common.tally.close();
    u64* const first_row = launch.state_out + common.column;
    exchange(Storer{first_row, launch.batch.count, common.available(launch)});
  }

  // A refill interval begins, for an angle whose slots are computed at every step. An odd angle
  // stays off the chart's edges and its centre, however often it is multiplied.
  LATE_INLINE void begin_interval(int a) { step_angle[a] = common.refill_angle[a] | Bits(1); }

  // Computes an angle's slots afresh, at a refill or halfway to the next.
  LATE_INLINE void resync(int a, bool is_halfway, Real* now) {
    const Angle& spec = kAngleTable[a];
    Bits angle = common.refill_angle[a];
    if (is_halfway) angle = times(angle | Bits(1), spec.resync_factor);
    set_trig(spec, angle, now);
  }

  LATE_INLINE void refill(const Launch& launch, int a, u64 index) {
    statistic.before_refill(launch, common);
    source.end_interval(launch, common, a, index);
  }

  LATE_INLINE void seed_quick_noise(const Launch& launch, u64 step) {
    EACH_COORDINATE for (int f = 0; f < kFloats; ++f) {
      if (!kFloatTable[f].noisy) continue;
      const int c = kFloatTable[f].coordinate;
      quick_noise[f] = high_word(common.draw(launch, c, step / kPeriod, kPeriod, 32));
    }
  }

  // What is due before each step, and after it. `now` holds the slots, or the platform's copy of
  // them, and `value` the step's outputs.
  LATE_INLINE void before_step(const Launch& launch, u64 step, Real* now) {
    forcing.before_step(launch, common, step, now);
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      if (kAngleTable[a].resync_interval > 1) continue;
      set_trig(kAngleTable[a], step_angle[a], now);
      step_angle[a] = times(step_angle[a], kAngleTable[a].resync_factor);
    }
  }

  LATE_INLINE void after_step(const Launch& launch, u64 step, Real* now, const Real* value) {
    statistic.after_step(launch, common, step, now, value);
    if constexpr (kHasFlows) take_substeps(launch, step, now);
    if (kKickInterval == 1) kick(launch, step + 1, now);
  }

  // Adds noise to the custom maps.
  PERIODIC void kick(const Launch& launch, u64 step) { kick(launch, step, common.slot); }

  // Moves partial sums into their totals, and deals with custom orbits that have gone astray.
  PERIODIC void flush(const Launch& launch, u64 step) {
    end_segment(launch), statistic.flush(launch, common, step);
    if (kFloats == 0 || step == launch.total) return;
    Real is_healthy;
    model::is_healthy(launch.constants, common.slot, nullptr, &is_healthy);
    if (RARELY(any_below(is_healthy, Scalar(1)))) handle_escapes_and_zeros(launch);
  }

  PERIODIC void handle_escapes_and_zeros(const Launch& launch) {
    check_escape(launch);
    if constexpr (kHasRestarts) {
      Real restarts;
      model::restart(launch.constants, common.slot, nullptr, &restarts);
      common.lost = common.lost + widen(restarts);
    }
  }

  // The present point counts too. So this is not called after a run's last step, whose result is no
  // part of the run.
  PERIODIC void check_escape(const Launch& launch) {
    Real escaped;
    model::escape(launch.constants, common.slot, nullptr, &escaped);
    common.lost = common.lost + widen(escaped);
  }

  // Writes the statistic's readings, or NaN if the trajectory is lost. A recent escape may show
  // only at the launch's last checkpoint. The run then stops, or repeats these trajectories.
  PERIODIC void report(const Launch& launch, u64 checkpoint) {
    const u64 step = launch.checkpoints[checkpoint];
    if (kFloats > 0 && step == launch.end && step < launch.total) check_escape(launch);
    Wide reading[kReadings];
    statistic.read(launch, common, checkpoint, reading);
    constexpr bool kMayLose = !STATISTIC::kAlwaysFinite;
    EACH_SUM for (int r = 0; r < kReadings * kMayLose; ++r) common.lose_unless_finite(reading[r]);
    const u64 width = launch.readings_width;
    const u64 column = readings_column(common.column, kKeepsReadings, kTile);
    double* const to = launch.readings + checkpoint * kReadings * width + column;
    EACH_SUM for (int r = 0; r < kReadings; ++r) {
      const Wide shown =
          kMayLose && kEscapesAreLosses ? nan_if_nan(common.lost, reading[r]) : reading[r];
      if (kKeepsReadings) store_lanes(to + r * width, common.available(launch), shown);
      else store_all_lanes(to + r * width, shown);
    }
  }

  // The burn-in ends.
  PERIODIC void clear(const Launch& launch) {
    end_segment(launch), statistic.clear(launch, common);
  }

  LATE_INLINE void begin_segment(const Launch& launch) {
    if (!common.in_segment) statistic.begin_segment(launch, common.slot);
    common.in_segment = true;
  }
  LATE_INLINE void end_segment(const Launch& launch) {
    if (common.in_segment) statistic.end_segment(launch, common.slot);
    common.in_segment = false;
  }
  LATE_INLINE bool is_over(const Launch& launch, u64 step) const {
    return statistic.is_over(launch, common, step);
  }

 private:
  Forcing forcing;
  Bits step_angle[kAngles + !kAngles];
  Word quick_noise[kQuickNoise ? kFloats : 1];

  LATE_INLINE void take_substeps(const Launch& launch, u64 step, Real* now) {
    NO_UNROLL for (u32 substep = 0; substep < u32(launch.substeps); ++substep) {
      forcing.before_substep(launch, common, step, substep, now);
      statistic.before_substep(launch, now);
      model::substep<Real>(launch.constants, now, nullptr, nullptr);
    }
  }

  LATE_INLINE void kick(const Launch& launch, u64 step, Real* now) {
    Real noise[kFloats + !kFloats];
    EACH_COORDINATE for (int f = 0; f < kFloats; ++f) {
      if (!kFloatTable[f].noisy) continue;
#if SCALAR_BITS == 32
      if constexpr (kQuickNoise) {
        noise[f] = next_quick_noise(quick_noise[f]);
        continue;
      }
#endif
      const int c = kFloatTable[f].coordinate, interval = kKickInterval + !kKickInterval;
      const Bits random = common.draw(launch, c, step / interval - 1, interval, kNoiseBits);
      noise[f] = symmetric_noise(random, kNoiseBits);
    }
    model::kick(launch.constants, now, noise, nullptr);
  }

  LATE_INLINE void tally_restarts_and_freezes(const Launch& launch) {
    const auto count = [&](int which, const Wide& amount) {
      common.tally.add(common.first_tally(launch) + Index(which),
                       to_integer(select(is_nan(common.lost), Wide(0), amount)));
    };
    if (kHasRestarts) count(kRestartTally, common.lost);
    if constexpr (kMayFreeze) {
      Real frozen;
      model::frozen(launch.constants, common.slot, nullptr, &frozen);
      count(kFrozenTally, widen(frozen));
    }
  }

  // Loads or stores the state, row by row. The order is part of the file format.
  template <class Io>
  LATE_INLINE void exchange(Io io) {
    io(common.lost);
    EACH_COORDINATE for (int c = 0, a = 0; c < kDimension; ++c) {
      if (a < kAngles && kAngleTable[a].coordinate == c) io(common.refill_angle[a++]);
      else io.real(common.slot[kFloatTable[c - a].slot]);
    }
    EACH_COORDINATE for (int f = 0; f < kFlags; ++f) io.real(common.slot[kFlagSlot[f]]);
    statistic.exchange(io, common);
  }
};

}  // namespace chaos
