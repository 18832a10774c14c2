// The state of a trajectory and its time loop, for one thread or one pack of lanes.
//
// Launches begin and end on multiples of kPeriod (the last may end anywhere). There every carry,
// kick and flush has just happened, so the rows below are the whole state.

namespace chaos {

// The state is a (rows, count) array of 64-bit words; reals are stored as doubles.
constexpr int kLostRow = 0;  // 0, or NaN once the trajectory is lost
constexpr int kCoordinateRows = 1;
constexpr int kSumRows = kCoordinateRows + kDimension;  // a high and a low part for each sum
constexpr int kFrameRows = kSumRows + 2 * kSums;

struct Launch {
  const u64* state_in;
  u64* state_out;
  const Scalar* constants;
  const u64* checkpoints;  // ascending steps, in (begin, end]
  Scalar* recorded;        // (count, end - begin, kRecorded)
  int n_checkpoints;
  u64 key, first, count, begin, end, burn_in;
  double centre, unit;  // running means are reported as (mean - centre) * unit
};

// Fills in the starting point, in a state that holds zeros.
INLINE void start_trajectory(u64* state, const double* constants, u64 key, u64 first, u64 count,
                             u64 column) {
  const Stream stream{key, lane_numbers(first + column)};
  Block random[kDimension];
  Wide place[kDimension];
  EACH_COORDINATE for (int c = 0; c < kDimension; ++c) {
    random[c] = stream.block(c, 0);
    place[c] = one_plus_turn(random[c].first) - Wide(1.0 - 0x1p-53);  // uniform in (0, 1)
  }
  model::place_starts(constants, place);
  const auto store = [&](int row, Bits value) {
    store_lanes(state + row * count + column, count - column, value);
  };
  EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
    const int c = kAngleTable[a].coordinate;
    // A placed turn gives 52 bits; the rest are drawn.
    const Bits placed = as_bits(place[c] + Wide(1.0)) << 12 | random[c].second >> 52;
    store(kCoordinateRows + c, kUniformStarts ? placed : random[c].first);
  }
  EACH_COORDINATE for (int f = 0; f < kFrees; ++f) {
    const int c = kFreeTable[f].coordinate;
    store(kCoordinateRows + c, as_bits(place[c]));
  }
  for (int i = 0; kHasFrame && i < kSums; ++i) store(kFrameRows + i * kSums + i, as_bits(Wide(1)));
}

class Trajectory {
 public:
  INLINE Trajectory(const Launch& launch, u64 column)
      : launch(launch), column(column), stream{launch.key, lane_numbers(launch.first + column)} {}

  // Runs the launch. `report(index, deviation, frozen)` is called for each sum at each checkpoint;
  // the deviation of a lost trajectory is NaN.
  template <class Report>
  INLINE void run(Report&& report) {
    exchange_state(Loader{*this});
    UNROLL for (int s = 0; s < kSums; ++s) slot[kFirstSum + s] = Real(0);
    for (int reached = 0; step < launch.end;) {
      const bool burning = step < launch.burn_in && launch.burn_in <= launch.end;
      const bool reporting = !burning && reached < launch.n_checkpoints;
      advance_to(burning ? launch.burn_in : reporting ? launch.checkpoints[reached] : launch.end);
      if (burning) clear_sums();
      if (reporting) report_sums(report, reached++);
    }
    exchange_state(Storer{*this});
  }

 private:
  static constexpr int kAngleSpace = kAngles > 0 ? kAngles : 1;

  const Launch& launch;
  const u64 column;
  const Stream stream;
  u64 step = launch.begin;
  int phase = 0;  // step mod kPeriod

  Real slot[kSlots];  // the generated code's variables: waves, free coordinates, partial sums
  Bits block_angle[kAngleSpace], leg_angle[kAngleSpace];
  Block held[kDimension];
  Wide sum_high[kSums], sum_low[kSums], lost;
  Frame<kSums> frame;

  INLINE void advance_to(u64 stop) {
    while (step < stop) {
      if (kOnDevice && kUnrollPeriod && phase == 0 && stop - step >= kPeriod) {
        // With the phase known at compile time, nothing is left of the bookkeeping.
        NO_UNROLL do {
          UNROLL for (int known = 0; known < kPeriod; ++known) run_steps(known, 1);
        } while (stop - step >= kPeriod);
      } else {
        const int quiet = steps_to_next_event();
        const int steps = stop - step < u64(quiet) ? int(stop - step) : quiet;
        run_steps(phase, steps);
        phase = phase + steps == kPeriod ? 0 : phase + steps;
      }
    }
  }

  INLINE int steps_to_next_event() const {
    int steps = kFlushInterval - phase % kFlushInterval;
    const auto shorten = [&](int interval) {
      const int left = interval - phase % interval;
      if (left < steps) steps = left;
    };
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      shorten(kAngleTable[a].leg > 1 ? kAngleTable[a].leg : kAngleTable[a].block);
    }
    if (kKickInterval > 1) shorten(kKickInterval);
    return steps;
  }

  // Takes `steps` steps from phase `from`. Periodic events may fall only at the two ends.
  INLINE void run_steps(int from, int steps) {
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      const Angle& spec = kAngleTable[a];
      // The odd last bit keeps the points of a block off the edges and the centre.
      if (from % spec.block == 0) leg_angle[a] = block_angle[a] | Bits(1);
      if (spec.leg > 1 && from % spec.leg == 0) anchor(a);
    }
    for (int i = 0; i < steps; ++i) {
      EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
        if (kAngleTable[a].leg == 1) anchor(a);
      }
      if (kRecorded > 0) record();
      if constexpr (kHasFrame) frame.advance(launch.constants, slot);
      model::step(launch.constants, slot);
      ++step;
      if (kHasKicks && kKickInterval == 1) kick();
    }
    const int to = from + steps;
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      if (to % kAngleTable[a].block == 0) draw_digits(a);
    }
    if (kKickInterval > 1 && to % kKickInterval == 0) kick();
    if (to % kFlushInterval == 0) flush();
  }

  INLINE void anchor(int a) {
    set_waves(kAngleTable[a], leg_angle[a], slot);
    leg_angle[a] = times(leg_angle[a], kAngleTable[a].leg_factor);
  }

  // The draw for the `interval` steps just taken.
  INLINE Bits draw(int coordinate, int interval, int width) {
    const bool stale = step == launch.begin + interval;
    return stream.draw(held[coordinate], stale, coordinate, step / interval - 1, width);
  }

  INLINE void draw_digits(int a) {
    const Angle& spec = kAngleTable[a];
    const u64 factor = spec.block_factor;
    const Bits random = draw(spec.coordinate, spec.block, kIndependent ? 64 : carry_width(factor));
    block_angle[a] = kIndependent ? random : times(block_angle[a], factor) + carry(random, factor);
  }

  INLINE void kick() {
    Real noise[kDimension];
    EACH_COORDINATE for (int f = 0; f < kFrees; ++f) {
      const int c = kFreeTable[f].coordinate;
      if (!kFreeTable[f].noisy) continue;
      noise[c] = symmetric_noise(draw(c, kKickInterval, kKickWidth), kKickWidth);
    }
    model::kick(launch.constants, slot, noise);
  }

  // Moves the short partial sums into the totals, whose error then does not grow with N.
  INLINE void flush() {
    UNROLL for (int s = 0; s < kSums; ++s) {
      const Wide partial = widen(slot[kFirstSum + s]);
      slot[kFirstSum + s] = Real(0);
      if (SCALAR_BITS == 32) {
        sum_high[s] = sum_high[s] + partial;
      } else {  // Kahan
        const Wide term = partial + sum_low[s], total = sum_high[s] + term;
        sum_low[s] = term - (total - sum_high[s]);
        sum_high[s] = total;
      }
    }
    look_for_escape();
  }

  INLINE void look_for_escape() {
    if (kFrees > 0) lost = lost + widen(model::escaped(launch.constants, slot));
  }

  INLINE void clear_sums() {
    UNROLL for (int s = 0; s < kSums; ++s) {
      slot[kFirstSum + s] = Real(0);
      sum_high[s] = sum_low[s] = Wide(0);
    }
  }

  // Reads the sums without changing them, so the choice of checkpoints changes no result.
  template <class Report>
  INLINE void report_sums(Report& report, int checkpoint) {
    const double n = double(step - launch.burn_in);
    look_for_escape();
    Wide deviation[kSums];
    UNROLL for (int s = 0; s < kSums; ++s) {
      const Wide excess = fma(Wide(-n), Wide(launch.centre), sum_high[s]);
      deviation[s] = (excess + (sum_low[s] + widen(slot[kFirstSum + s]))) * Wide(launch.unit / n);
      lost = lost + deviation[s] * Wide(0);
    }
    const Real frozen = model::frozen(launch.constants, slot);
    UNROLL for (int s = 0; s < kSums; ++s) {
      report(checkpoint * kSums + s, deviation[s] + lost, frozen);
    }
  }

  INLINE void record() {
    Real values[kRecorded > 0 ? kRecorded : 1];
    model::record(launch.constants, slot, values);
    const u64 stride = (launch.end - launch.begin) * kRecorded;
    Scalar* const point = launch.recorded + column * stride + (step - launch.begin) * kRecorded;
    EACH_COORDINATE for (int i = 0; i < kRecorded; ++i) {
      store_lanes(point + i, launch.count - column, values[i], stride);
    }
  }

  struct Loader {
    const Trajectory& self;
    INLINE Bits read(int row) const {
      const u64 count = self.launch.count;
      return load_lanes(self.launch.state_in + row * count + self.column, count - self.column);
    }
    INLINE void bits(int row, Bits& value) const { value = read(row); }
    INLINE void wide(int row, Wide& value) const { value = as_wide(read(row)); }
    INLINE void real(int row, Real& value) const { value = narrow(as_wide(read(row))); }
  };

  struct Storer {
    const Trajectory& self;
    INLINE void bits(int row, Bits value) const {
      const u64 count = self.launch.count;
      store_lanes(self.launch.state_out + row * count + self.column, count - self.column, value);
    }
    INLINE void wide(int row, Wide value) const { bits(row, as_bits(value)); }
    INLINE void real(int row, Real value) const { wide(row, widen(value)); }
  };

  // The one listing of the state's rows, read or written according to `io`.
  template <class Io>
  INLINE void exchange_state(const Io& io) {
    io.wide(kLostRow, lost);
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      io.bits(kCoordinateRows + kAngleTable[a].coordinate, block_angle[a]);
    }
    EACH_COORDINATE for (int f = 0; f < kFrees; ++f) {
      io.real(kCoordinateRows + kFreeTable[f].coordinate, slot[kFreeTable[f].slot]);
    }
    UNROLL for (int s = 0; s < kSums; ++s) {
      io.wide(kSumRows + 2 * s, sum_high[s]);
      io.wide(kSumRows + 2 * s + 1, sum_low[s]);
    }
    for (int i = 0; kHasFrame && i < kSums * kSums; ++i) {
      io.real(kFrameRows + i, frame.vector[i / kSums][i % kSums]);
    }
  }
};

}  // namespace chaos
